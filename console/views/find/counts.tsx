import type { VNode } from "preact";
import { type FindPage, finding, joinPages, NOTHING_FOUND, type PageReader } from "../../api/find.js";
import { counted } from "../../parts/format.js";
import { Problem } from "../../parts/states.js";
import { type BucketPlace, hrefOf } from "../../state/place.js";
import { type Loader, useLoading } from "../../state/work.js";
import { Caveats } from "../results/caveats.js";
import { conditionFor, narrowed } from "./conditions.js";
import { Progress } from "./progress.js";

const MAX_BARS = 12;
const MATCHES_AT_ONCE = 1000;

interface Bar {
  label: string;
  /** The condition that its objects meet, if the language can say it. */
  condition?: string;
  count: number;
}

/** It keeps no matches, only their counts. */
interface Tally extends FindPage {
  objects: number;
  /** The longest first. */
  bars: Bar[];
}

/** An object counts once for each different value that it has. */
function tally(read: PageReader, field: string): Loader<Tally> {
  return async (signal, show) => {
    const bars = new Map<string, Bar>();
    let total: Tally = { ...NOTHING_FOUND, objects: 0, bars: [] };
    do {
      const page = await read({ token: total.nextContinuationToken, limit: MATCHES_AT_ONCE }, signal);
      for (const { values } of page.matches) {
        const own = values?.[field] ?? [];
        const met = (own.length > 0 ? own : [null]).map((value) => conditionFor(field, value));
        for (const [id, bar] of new Map(met.map((each) => [each.condition ?? each.label, each]))) {
          bars.set(id, { ...bar, count: (bars.get(id)?.count ?? 0) + 1 });
        }
      }
      total = {
        ...joinPages(total, { ...page, matches: [] }),
        objects: total.objects + page.matches.length,
        bars: [...bars.values()].sort((left, right) => right.count - left.count),
      };
      show(total);
    } while (total.nextContinuationToken);
    return total;
  };
}

/** Counts all that the query matches, and not only the page on the screen. */
export function Counts({ place, by }: { place: BucketPlace; by: string }): VNode {
  const { bucket, prefix, name, where } = place;
  const query = { bucket, prefix, name, where, select: [by] };
  const work = useLoading(tally(finding(query), by), [query]);
  const bars = work.value?.bars ?? [];
  const objects = work.value && counted(work.value.objects, "object");
  const longest = bars[0]?.count ?? 1;
  return (
    <section class="card stack panel" aria-label="Counts">
      <div class="row spread">
        <h2>Counts by {by}</h2>
        <Progress work={work} found={objects} />
      </div>
      <Problem error={work.error} doing="count by this field" retry={work.reload} />
      {work.value && <Caveats {...work.value} />}
      <ul class="bars">
        {bars.slice(0, MAX_BARS).map(({ label, condition, count }) => (
          <li key={condition ?? label}>
            <a
              class="clipped"
              href={condition && hrefOf({ ...place, where: narrowed(where, condition), page: undefined })}
              title={condition}
            >
              {label}
            </a>
            <span class="track">
              <span class="bar" style={{ width: `${(100 * count) / longest}%` }} />
            </span>
            <span class="number">{count.toLocaleString()}</span>
          </li>
        ))}
      </ul>
      {bars.length > MAX_BARS && <p class="muted">And {counted(bars.length - MAX_BARS, "other value")}.</p>}
    </section>
  );
}
