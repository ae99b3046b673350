import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { describeObject } from "../../api/objects.js";
import { areSameTags, getTags, putTags, type Tag } from "../../api/tags.js";
import { Form, TextField } from "../../parts/form.js";
import { Icon } from "../../parts/icon.js";
import { Notice, Problem, Waiting } from "../../parts/states.js";
import { type TagsDraft, useTagsDraft } from "../../state/drafts.js";
import { useAction, useLoading } from "../../state/work.js";
import { Pairs } from "./details.js";
import { type Parent, REPLACED } from "./editing.js";

const MAX_TAGS = 10;

export function Tags({ parent }: { parent: Parent }): VNode {
  const { object } = parent;
  const { value: tags, error, isLoading, reload } = useLoading((signal) => getTags(object, signal), [parent.etag]);
  const { draft, latest, set } = useTagsDraft(object);
  const cancel = (): void => {
    set(undefined);
    reload();
  };
  const onSaved = (typed: Tag[], saved: Tag[]): void => {
    const since = latest()?.tags;
    set(since && since !== typed ? { base: saved, tags: since } : undefined);
    reload();
  };
  const edit = (base: Tag[]): void => set({ base, tags: base.length > 0 ? base : [["", ""]] });
  return (
    <section class="card stack panel" aria-label="Tags">
      <div class="row spread">
        <h2>Tags</h2>
        {tags && !draft && !isLoading && (
          <button type="button" onClick={() => edit(tags)}>
            Edit tags
          </button>
        )}
      </div>
      <Problem error={error} doing="read tags" retry={reload} />
      {draft && <TagsForm parent={parent} draft={draft} set={set} cancel={cancel} onSaved={onSaved} />}
      {!draft && isLoading && <Waiting />}
      {!draft && !isLoading && tags && (tags.length > 0 ? <Pairs pairs={tags} /> : <p class="muted">No tags.</p>)}
    </section>
  );
}

interface TagsFormProps {
  parent: Parent;
  draft: TagsDraft;
  set(draft: TagsDraft): void;
  cancel(): void;
  /** `typed` is what the form held when the save began. The user may have typed on. */
  onSaved(typed: Tag[], saved: Tag[]): void;
}

function TagsForm({ parent, draft: { tags, base }, set, cancel, onSaved }: TagsFormProps): VNode {
  const { object, etag } = parent;
  const [theirs, setTheirs] = useState<Tag[]>();
  const { run, isBusy, error } = useAction();
  const change = (changed: Tag[]): void => set({ base, tags: changed });
  const save = async (): Promise<void> => {
    // S3 has no conditional write of tags. Reading first leaves a moment for a race, where it was the whole edit.
    const [current, facts] = await Promise.all([getTags(object), etag ? describeObject(object) : undefined]);
    if (facts && facts.etag !== etag) {
      parent.reload();
      throw new Error(REPLACED);
    }
    const wanted = tags.filter(([key, value]) => key || value);
    // They are there already after a save whose answer was lost.
    if (!areSameTags(current, wanted)) {
      if (!areSameTags(current, theirs ?? base)) return setTheirs(current);
      await putTags(object, wanted);
    }
    setTheirs(undefined);
    onSaved(tags, wanted);
  };
  return (
    <Form class="stack tight" submit={() => run(save)}>
      {tags.map(([key, value], index) => (
        <div key={index} class="tag-row">
          <TextField
            isBare
            label={`Key ${index + 1}`}
            placeholder="Key"
            value={key}
            set={(text) => change(tags.with(index, [text, value]))}
          />
          <TextField
            isBare
            label={`Value ${index + 1}`}
            placeholder="Value"
            value={value}
            set={(text) => change(tags.with(index, [key, text]))}
          />
          <button
            type="button"
            class="quiet"
            aria-label={`Remove tag ${index + 1}`}
            onClick={() => change(tags.toSpliced(index, 1))}
          >
            <Icon name="close" />
          </button>
        </div>
      ))}
      {theirs && (
        <Notice tone="warning">
          <strong>Someone else changed the tags while you were editing.</strong> Nothing was saved.{" "}
          {theirs.length > 0 ? "They are now:" : "There are none now."}
          <Pairs pairs={theirs} />
        </Notice>
      )}
      <Problem error={error} doing="save tags" />
      <div class="row">
        <button type="button" disabled={tags.length >= MAX_TAGS} onClick={() => change([...tags, ["", ""]])}>
          <Icon name="plus" />
          Add tag
        </button>
        <span class="push" />
        <button type="button" onClick={cancel}>
          Cancel
        </button>
        {/* A new button in a conflict, so that a second press of Enter does not settle it unseen. */}
        <button
          key={Boolean(theirs)}
          type={theirs ? "button" : "submit"}
          class={theirs ? "danger" : "primary"}
          aria-busy={isBusy}
          onClick={theirs && (() => run(save))}
        >
          {theirs ? "Replace their tags" : "Save tags"}
        </button>
      </div>
    </Form>
  );
}
