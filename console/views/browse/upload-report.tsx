import type { VNode } from "preact";
import { counted } from "../../parts/format.js";
import { Notice, Problem, Waiting } from "../../parts/states.js";
import { useShared } from "../../state/shared.js";
import { type Upload, upload, uploads } from "../../state/uploads.js";

const MAX_NAMED = 5;

/** How far the uploads are, and afterwards those that need the user. */
export function UploadReport(): VNode | null {
  const all = useShared(uploads);
  const at = (stage: Upload["stage"]): Upload[] => all.filter((each) => each.stage === stage);
  const [sending, existing, failed] = [at("sending"), at("exists"), at("failed")];
  if (sending.length > 0) {
    return (
      <Waiting>
        Uploading: {(all.length - sending.length).toLocaleString()} of {counted(all.length, "file")} done
      </Waiting>
    );
  }
  if (existing.length + failed.length === 0) return null;
  return (
    <div class="stack tight">
      {failed.length > 0 && <Problem error={failed[0]?.error} doing={`upload ${named(failed)}`} />}
      {existing.length > 0 && (
        <Notice tone="warning">
          <strong>Already there, and left alone: {named(existing)}.</strong> A replacement starts with no annotations.
          The old ones go to the trash, or stay on the old version.
        </Notice>
      )}
      <div class="row">
        {existing.length > 0 && (
          <button type="button" class="danger" onClick={() => upload(existing, { replace: true })}>
            Replace {counted(existing.length, "object")}
          </button>
        )}
        {failed.length > 0 && (
          <button type="button" onClick={() => upload(failed)}>
            Try again
          </button>
        )}
        <button type="button" onClick={() => uploads.set([])}>
          Dismiss
        </button>
      </div>
    </div>
  );
}

function named(some: Upload[]): string {
  const names = some.slice(0, MAX_NAMED).map(({ bucket, key }) => `${bucket}/${key}`);
  return names.join(", ") + (some.length > MAX_NAMED ? ` and ${some.length - MAX_NAMED} more` : "");
}
