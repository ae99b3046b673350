import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { Dialog } from "../parts/dialog.js";
import { counted } from "../parts/format.js";
import { Icon } from "../parts/icon.js";
import { drafts } from "../state/drafts.js";
import { hrefOf } from "../state/place.js";
import { DEFAULT_KEY, session } from "../state/session.js";
import { useShared } from "../state/shared.js";
import { uploads } from "../state/uploads.js";

export function TopBar(): VNode {
  const key = useShared(session);
  const unsaved = useShared(drafts).size;
  const unsent = useShared(uploads).filter(({ stage }) => stage === "sending").length;
  const [dialog, setDialog] = useState<"unsaved" | "sign out">();
  const close = (): void => setDialog(undefined);
  const signOut = (): void => {
    close();
    drafts.set(new Map());
    uploads.set([]);
    session.set(undefined);
  };
  return (
    <header class="top-bar">
      <a class="brand" href={hrefOf({})}>
        <Icon name="logo" />
        Sidenote
      </a>
      {key && unsaved > 0 && (
        <button type="button" class="unsaved" onClick={() => setDialog("unsaved")}>
          {unsaved} unsaved
        </button>
      )}
      {key && key !== DEFAULT_KEY && (
        <>
          <span class="muted clipped">{key.accessKeyId}</span>
          <button type="button" class="quiet" onClick={unsaved + unsent > 0 ? () => setDialog("sign out") : signOut}>
            Sign out
          </button>
        </>
      )}
      {dialog && (
        <Dialog title={dialog === "sign out" ? "Sign out?" : counted(unsaved, "unsaved edit")} close={close}>
          {unsaved > 0 && <p class="muted">Edits are kept in this tab until you save or discard them.</p>}
          <DraftLinks onFollow={close} />
          {dialog === "sign out" && unsent > 0 && <p>This stops the upload, with {counted(unsent, "file")} to go.</p>}
          {dialog === "sign out" && (
            <div class="row end">
              <button type="button" class="danger" onClick={signOut}>
                Discard and sign out
              </button>
            </div>
          )}
        </Dialog>
      )}
    </header>
  );
}

function DraftLinks({ onFollow }: { onFollow(): void }): VNode {
  return (
    <ul class="lines">
      {[...drafts.value].map(([id, { object, name }]) => {
        const { bucket, key, versionId: version } = object;
        return (
          <li key={id}>
            <a href={hrefOf({ bucket, view: "object", key, version, annotation: name })} onClick={onFollow}>
              {bucket}/{key}
            </a>
            <span class="chip">{name ?? "tags"}</span>
          </li>
        );
      })}
    </ul>
  );
}
