import { Fragment, type VNode } from "preact";
import { type BucketPlace, hrefOf, within } from "../state/place.js";
import { folderOf } from "./format.js";
import { Icon } from "./icon.js";

const TABS = [
  { view: "browse", label: "Browse", icon: "folder" },
  { view: "find", label: "Find", icon: "find" },
  { view: "trash", label: "Trash", icon: "trash" },
] as const;

/** Where the user is in a bucket, with a link to each folder above, and to the other views of this folder. */
export function Heading({ place }: { place: BucketPlace }): VNode {
  const { bucket, view, key } = place;
  const folder = folderOf((view === "object" ? key : place.prefix) ?? "");
  const folders = (folder.match(/[^/]*\//g) ?? []).map((name, index, all) => ({
    name: name.slice(0, -1) || "(no name)",
    prefix: all.slice(0, index + 1).join(""),
  }));
  const above = [{ name: bucket, prefix: "" }, ...folders];
  const here = (view === "object" && key?.slice(folder.length)) || (view === "object" ? "/" : above.pop()?.name);
  return (
    <div class="heading">
      <nav class="trail" aria-label="Folders">
        {above.map(({ name, prefix }) => (
          <Fragment key={prefix}>
            <a href={hrefOf(within(place, { view: view === "trash" ? view : "browse", prefix }))}>{name}</a>
            <span aria-hidden="true">/</span>
          </Fragment>
        ))}
        <h1>{here}</h1>
      </nav>
      <nav class="switch" aria-label="Views">
        {TABS.map((tab) => (
          <a
            key={tab.view}
            href={hrefOf(within(place, { view: tab.view, prefix: folder }))}
            aria-current={tab.view === view ? "page" : undefined}
          >
            <Icon name={tab.icon} />
            {tab.label}
          </a>
        ))}
      </nav>
    </div>
  );
}
