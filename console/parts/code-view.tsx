// CodeMirror as a component.
import { Annotation, Compartment, EditorState, type Extension } from "@codemirror/state";
import { EditorView } from "@codemirror/view";
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { THEME } from "./code-theme.js";

/** Marks a change that came from the `text` prop, and not from the user. */
const FROM_PROPS = Annotation.define<true>();

interface CodeViewProps {
  class: string;
  label: string;
  text: string;
  /** Without it, the text can only be read. */
  onChange?(text: string): void;
  /** Applied again whenever it is another object, so memoise it. */
  extension: Extension;
  takesFocus?: boolean;
}

export function CodeView({ label, text, onChange, extension, takesFocus, ...rest }: CodeViewProps): VNode {
  const host = useRef<HTMLDivElement>(null);
  const view = useRef<EditorView>(null);
  const changeable = useRef(new Compartment()).current;
  const report = useRef(onChange);
  report.current = onChange;

  useLayoutEffect(() => {
    // In a shadow root CodeMirror adopts its styles. In the document it would add a <style>, which our policy forbids.
    const root = host.current?.attachShadow({ mode: "open" });
    const extensions = [
      THEME,
      EditorView.lineWrapping,
      // Otherwise every CR would become an LF, and a save would change lines that nobody touched.
      EditorState.lineSeparator.of("\n"),
      EditorView.updateListener.of(({ docChanged, transactions, state }) => {
        if (docChanged && !transactions.some((each) => each.annotation(FROM_PROPS))) report.current?.(state.sliceDoc());
      }),
      changeable.of([]),
    ];
    const created = new EditorView({ doc: text, extensions, parent: root, root });
    view.current = created;
    if (takesFocus) created.focus();
    return () => created.destroy();
  }, []);

  useLayoutEffect(() => {
    const { current } = view;
    if (!current || current.state.sliceDoc() === text) return;
    const changes = { from: 0, to: current.state.doc.length, insert: text };
    current.dispatch({ changes, annotations: FROM_PROPS.of(true) });
  }, [text]);

  const isReadOnly = !onChange;
  useLayoutEffect(() => {
    const attributes = EditorView.contentAttributes.of({ "aria-label": label, tabindex: "0" });
    const effects = changeable.reconfigure([extension, attributes, EditorState.readOnly.of(isReadOnly)]);
    view.current?.dispatch({ effects });
  }, [extension, label, isReadOnly]);

  return <div {...rest} ref={host} />;
}
