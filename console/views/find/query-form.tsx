import type { VNode } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { Field } from "../../api/fields.js";
import { CodeView } from "../../parts/code-view.js";
import { Form, TextField } from "../../parts/form.js";
import { Icon } from "../../parts/icon.js";
import { Notice } from "../../parts/states.js";
import { pointingAt, queryEditing } from "./query-editing.js";

/** A syntax error, as the server reports it. The console has no parser of its own to disagree with it. */
export interface Mistake {
  /** In code points, from 1. */
  position: number;
  message: string;
}

interface QueryFormProps {
  name: string | undefined;
  where: string | undefined;
  fields: Field[] | undefined;
  mistake: Mistake | undefined;
  ask(typed: { name: string; where: string }): void;
}

export function QueryForm({ name = "", where = "", fields, mistake, ask }: QueryFormProps): VNode {
  const [typedWhere, setWhere] = useState(where);
  const [typedName, setName] = useState(name);
  useLayoutEffect(() => setWhere(where), [where]);
  useLayoutEffect(() => setName(name), [name]);

  // The editor keeps its extensions between renders, so they reach what changes through a ref.
  const latest = useRef({ fields, submit: (_: string): void => {} });
  const submit = (text: string): void => ask({ where: text.trim(), name: typedName.trim() });
  latest.current = { fields, submit };
  const editing = useMemo(
    () => queryEditing({ fields: () => latest.current.fields ?? [], submit: (text) => latest.current.submit(text) }),
    [],
  );
  const position = typedWhere === where ? mistake?.position : undefined;
  const extension = useMemo(() => [editing, position ? pointingAt(where, position) : []], [where, position]);

  return (
    <>
      <Form class="row query-form" submit={() => submit(typedWhere)}>
        <CodeView
          class="query"
          label="Query"
          text={typedWhere}
          onChange={setWhere}
          extension={extension}
          takesFocus={!where}
        />
        <TextField
          isBare
          label="Only objects with this annotation"
          placeholder="Has annotation…"
          value={typedName}
          set={setName}
        />
        <button type="submit" class="primary">
          <Icon name="find" />
          Find
        </button>
      </Form>
      {mistake && <Notice tone="danger">{mistake.message}</Notice>}
    </>
  );
}
