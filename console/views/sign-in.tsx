import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { tryKey } from "../api/buckets.js";
import { Form, TextField } from "../parts/form.js";
import { Notice } from "../parts/states.js";
import { session } from "../state/session.js";
import { useAction } from "../state/work.js";

export function SignIn(): VNode {
  const [id, setId] = useState("");
  const [secret, setSecret] = useState("");
  const [token, setToken] = useState("");
  const { run, isBusy, error } = useAction();
  const signIn = async (): Promise<void> => {
    const key = { accessKeyId: id.trim(), secretAccessKey: secret, sessionToken: token.trim() || undefined };
    await tryKey(key);
    session.set(key);
  };
  return (
    <Form class="card stack sign-in" submit={() => run(signIn)}>
      <h1>Sign in</h1>
      <p class="muted">
        The secret signs requests in this tab. It is never sent or stored, so a reload or a new tab asks again.
      </p>
      {!isSecureContext && (
        <Notice tone="warning">This page came over plain HTTP. Sign in only on a network that you trust.</Notice>
      )}
      <TextField label="Access key ID" value={id} set={setId} autocomplete="username" required />
      <TextField
        label="Secret access key"
        value={secret}
        set={setSecret}
        autocomplete="current-password"
        isSecret
        required
      />
      <TextField label="Session token, if the key has one" value={token} set={setToken} isSecret />
      {error && (
        <Notice tone="danger">
          <strong>Could not sign in.</strong> {error.message}
        </Notice>
      )}
      <button type="submit" class="primary" aria-busy={isBusy}>
        Sign in
      </button>
    </Form>
  );
}
