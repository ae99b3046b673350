import type { ComponentChildren, VNode } from "preact";
import { useId, useLayoutEffect, useRef } from "preact/hooks";
import { Form } from "./form.js";
import { Icon } from "./icon.js";

interface DialogProps {
  title: string;
  close(): void;
  /** Called for the dialog's submit button, and for Enter in one of its fields. */
  submit?(): void;
  children: ComponentChildren;
}

/** A modal dialog, which is open for as long as it is rendered. The browser keeps the focus in it, and gives it back. */
export function Dialog({ title, close, submit, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    return () => element?.close();
  }, []);
  return (
    <dialog ref={dialog} aria-labelledby={titleId} onClose={close}>
      <h2 id={titleId}>{title}</h2>
      <Form class="stack" submit={submit}>
        {children}
      </Form>
      <button type="button" class="quiet corner" aria-label="Close" onClick={close}>
        <Icon name="close" />
      </button>
    </dialog>
  );
}
