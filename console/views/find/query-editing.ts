// What makes an editor a query box: suggestions, Enter, and the mark under a syntax error.
import {
  acceptCompletion,
  autocompletion,
  type Completion,
  type CompletionSource,
  moveCompletionSelection,
  selectedCompletion,
} from "@codemirror/autocomplete";
import { history, historyKeymap } from "@codemirror/commands";
import type { Extension } from "@codemirror/state";
import { Decoration, EditorView, keymap, placeholder } from "@codemirror/view";
import { type Field, subjectOf } from "../../api/fields.js";

const EXAMPLE = "For example: ml.label:label = 'star' AND ml.label:score > 0.8";
const WORD = /[\p{L}\p{N}_.:$@-]*$/u;
const WHOLE_WORD = new RegExp(`^${WORD.source}`, "u");

const ALWAYS: Completion[] = [
  ...["key", "size", "lastModified", "contentType"].map((field) => `s3.object:${field}`),
  ..."has( text( AND OR NOT IN BETWEEN LIKE ILIKE IS NULL".split(" "),
].map((label) => ({ label, boost: -1 }));

function suggesting(fields: () => Field[]): CompletionSource {
  return ({ state, pos, explicit }) => {
    const before = state.sliceDoc(0, pos);
    const word = WORD.exec(before)?.[0] ?? "";
    const isInText = before.split("'").length % 2 === 0;
    if (isInText || (!explicit && !/^\p{L}/u.test(word))) return null;
    const own = fields().map(({ item, isIndexed }) => ({
      label: subjectOf(item),
      detail: isIndexed ? "indexed" : undefined,
      boost: Number(isIndexed),
    }));
    return { from: pos - word.length, options: [...own, ...ALWAYS], validFor: WHOLE_WORD };
  };
}

/** The one that is selected, or else the first. With none on show, Tab moves the focus as usual. */
function acceptSuggestion(view: EditorView): boolean {
  if (!selectedCompletion(view.state)) moveCompletionSelection(true)(view);
  return acceptCompletion(view);
}

export function queryEditing({ fields, submit }: { fields(): Field[]; submit(text: string): void }): Extension {
  const onEnter = ({ state }: EditorView): boolean => {
    submit(state.sliceDoc());
    return true;
  };
  return [
    placeholder(EXAMPLE),
    history(),
    // None is selected at first, or Enter would swap a query's last word for whatever resembles it.
    autocompletion({ override: [suggesting(fields)], selectOnOpen: false, icons: false, interactionDelay: 0 }),
    keymap.of([{ key: "Enter", run: onEnter }, { key: "Tab", run: acceptSuggestion }, ...historyKeymap]),
  ];
}

/** Marks the word that begins at a position in code points, or the last character if the query ended too soon. */
export function pointingAt(where: string, position: number): Extension {
  const points = [...where];
  const from = points.slice(0, Math.min(position, points.length) - 1).join("").length;
  const to = from + (/^.\S*/su.exec(where.slice(from))?.[0].length ?? 0);
  const mark = Decoration.set(Decoration.mark({ class: "cm-mistake" }).range(from, to));
  return EditorView.decorations.compute(["doc"], (state) => (state.sliceDoc() === where ? mark : Decoration.none));
}
