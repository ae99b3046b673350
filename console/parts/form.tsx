import type { ComponentChildren, VNode } from "preact";

interface FormProps {
  class?: string;
  submit?(): void;
  children: ComponentChildren;
}

/** A form that is handled in the page, and never sent. */
export function Form({ submit, ...rest }: FormProps): VNode {
  const onSubmit = (event: Event): void => {
    event.preventDefault();
    submit?.();
  };
  return <form {...rest} onSubmit={onSubmit} />;
}

interface TextFieldProps {
  label: string;
  /** The label is then for screen readers alone. */
  isBare?: boolean;
  value: string;
  set(value: string): void;
  placeholder?: string;
  required?: boolean;
  isSecret?: boolean;
  autocomplete?: string;
}

/** For names and keys, which a phone must not correct or capitalise. */
export function TextField({ label, isBare, set, isSecret, autocomplete = "off", ...rest }: TextFieldProps): VNode {
  return (
    <label class="field">
      <span class={isBare ? "unseen" : undefined}>{label}</span>
      <input
        {...rest}
        {...(isSecret ? { type: "password" } : { type: "text" })}
        autocomplete={autocomplete}
        autocapitalize="off"
        spellcheck={false}
        onInput={({ currentTarget }) => set(currentTarget.value)}
      />
    </label>
  );
}

interface FileButtonProps {
  take(files: File[]): void;
  multiple?: boolean;
  children: ComponentChildren;
}

export function FileButton({ take, multiple, children }: FileButtonProps): VNode {
  const onChange = ({ currentTarget }: { currentTarget: HTMLInputElement }): void => {
    take([...(currentTarget.files ?? [])]);
    // Or choosing the same file again would not be a change.
    currentTarget.value = "";
  };
  return (
    <label class="button">
      <input type="file" class="unseen" multiple={multiple} onChange={onChange} />
      {children}
    </label>
  );
}
