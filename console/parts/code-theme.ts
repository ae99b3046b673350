// The page's style sheet does not reach into an editor's shadow root, but its variables do.
import { HighlightStyle, syntaxHighlighting } from "@codemirror/language";
import type { Extension } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import { tags } from "@lezer/highlight";

export const THEME: Extension = [
  EditorView.theme({
    "&": { color: "var(--text)", maxHeight: "var(--code-max-height, none)" },
    "&.cm-focused": { outline: "none" },
    ".cm-scroller": { font: "inherit", overflow: "auto" },
    ".cm-content": { padding: "var(--code-padding) 0", minHeight: "var(--code-min-height, 0)" },
    "&.cm-editor .cm-content": { caretColor: "var(--text)" },
    ".cm-line": { padding: "0 12px" },
    "&.cm-editor .cm-gutters": { background: "none", border: "none", color: "var(--muted)", paddingLeft: "6px" },
    ".cm-placeholder": { color: "var(--muted)" },
    "&.cm-editor .cm-specialChar": { color: "var(--muted)" },
    "&.cm-editor .cm-tooltip": {
      background: "var(--surface)",
      border: "1px solid var(--line)",
      borderRadius: "8px",
      boxShadow: "var(--shadow)",
      marginTop: "8px",
      overflow: "hidden",
    },
    "&.cm-editor .cm-tooltip-autocomplete > ul": { font: "inherit", maxHeight: "16em" },
    "&.cm-editor .cm-tooltip-autocomplete > ul > li": { padding: "6px 12px" },
    "&.cm-editor .cm-tooltip-autocomplete > ul > li[aria-selected]": { background: "var(--tint)", color: "inherit" },
    ".cm-completionMatchedText": { textDecoration: "none", fontWeight: "700" },
    ".cm-completionDetail": { color: "var(--muted)", font: "12px var(--sans)", marginLeft: "12px" },
    ".cm-lintRange-error, .cm-mistake": {
      background: "var(--danger-tint)",
      textDecoration: "underline wavy var(--danger)",
    },
  }),
  syntaxHighlighting(
    HighlightStyle.define([
      { tag: tags.propertyName, color: "var(--code-name)" },
      { tag: tags.string, color: "var(--code-text)" },
      { tag: [tags.number, tags.bool, tags.null], color: "var(--code-number)" },
      { tag: [tags.keyword, tags.separator, tags.brace, tags.squareBracket], color: "var(--muted)" },
    ]),
  ),
];
