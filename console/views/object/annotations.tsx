import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { listAnnotations } from "../../api/annotations.js";
import { Dialog } from "../../parts/dialog.js";
import { TextField } from "../../parts/form.js";
import { Icon } from "../../parts/icon.js";
import { Empty, Problem, Waiting } from "../../parts/states.js";
import { useUnsaved } from "../../state/drafts.js";
import { type BucketPlace, go, hrefOf, isAt } from "../../state/place.js";
import { useLoading } from "../../state/work.js";
import { AnnotationEditor } from "./annotation-editor.js";
import type { Parent } from "./editing.js";

export function Annotations({ place, parent }: { place: BucketPlace; parent: Parent }): VNode {
  const { object } = parent;
  const listed = useLoading((signal) => listAnnotations(object, signal), [parent.etag]);
  const unsaved = useUnsaved(object).filter((name) => name !== undefined);
  const [isNaming, setNaming] = useState(false);
  // Once one is open it stays open, even if a new list begins with another.
  const [firstOpened, setFirstOpened] = useState<string>();
  const stored = listed.value ?? [];
  const open = place.annotation ?? firstOpened ?? stored[0];
  if (open !== undefined && !place.annotation && !firstOpened) setFirstOpened(open);
  const names = [...new Set([...stored, ...unsaved, ...(open ? [open] : [])])];

  const show = (annotation: string | undefined): void => go({ ...place, annotation });
  const onDeleted = (): void => {
    const others = stored.filter((name) => name !== open);
    listed.replace(others);
    setFirstOpened(others[0]);
    // The user may have gone elsewhere while it was being deleted.
    if (isAt(place)) show(others[0]);
  };
  return (
    <section class="card stack panel" aria-label="Annotations">
      <div class="row spread">
        <h2>Annotations</h2>
        <button type="button" disabled={parent.isLocked} onClick={() => setNaming(true)}>
          <Icon name="plus" />
          Add annotation
        </button>
      </div>
      <Problem error={listed.error} doing="list annotations" retry={listed.reload} />
      {names.length > 0 && (
        <nav class="names" aria-label="Annotation names">
          {names.map((name) => (
            <a key={name} class="clipped" href={hrefOf({ ...place, annotation: name })} aria-current={name === open}>
              {unsaved.includes(name) && <span class="dot" role="img" aria-label="unsaved" />}
              {name}
            </a>
          ))}
        </nav>
      )}
      {open === undefined && listed.isLoading && <Waiting />}
      {open === undefined && listed.value && !listed.isLoading && (
        <Empty icon="note" title="No annotations yet">
          <p>An annotation is a named text of up to 1 MiB: a label, a caption or a review.</p>
        </Empty>
      )}
      {open !== undefined && (
        <AnnotationEditor key={open} parent={parent} name={open} onChanged={listed.reload} onDeleted={onDeleted} />
      )}
      {isNaming && <NameDialog close={() => setNaming(false)} show={show} />}
    </section>
  );
}

function NameDialog({ close, show }: { close(): void; show(name: string): void }): VNode {
  const [name, setName] = useState("");
  const submit = (): void => {
    close();
    show(name.trim());
  };
  return (
    <Dialog title="Add an annotation" close={close} submit={submit}>
      <TextField label="Name" placeholder="review" value={name} set={setName} required />
      <p class="muted">Letters, digits and _ . - only. It may not begin with aws or s3.</p>
      <div class="row end">
        <button type="submit" class="primary">
          Write it
        </button>
      </div>
    </Dialog>
  );
}
