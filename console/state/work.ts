// The two ways in which a view waits: for what it shows, and for what the user asked it to do.
import { useLayoutEffect, useRef, useState } from "preact/hooks";

export interface Loading<Value> {
  /** While it loads, and after a stop, what there is so far. */
  value: Value | undefined;
  error: Error | undefined;
  isLoading: boolean;
  isStopped: boolean;
  /** Loads again, and keeps showing the old value meanwhile. */
  reload(): void;
  stop(): void;
  /** For a value that a write has made known. */
  replace(value: Value): void;
}

/** `show` puts a partial value on the screen. */
export type Loader<Value> = (signal: AbortSignal, show: (partial: Value) => void) => Promise<Value>;

interface Outcome<Value> {
  /** The inputs that it is for, so that one place's data is never shown at another. */
  inputs: string;
  value?: Value;
  error?: Error;
  end?: "done" | "stopped";
}

const asError = (thrown: unknown): Error => (thrown instanceof Error ? thrown : new Error(String(thrown)));

/** Loads now, and again when the inputs, which are JSON, change. Without a loader, it waits. */
export function useLoading<Value>(load: Loader<Value> | undefined, dependencies: unknown[]): Loading<Value> {
  const inputs = JSON.stringify([load !== undefined, dependencies]);
  const [latest, setOutcome] = useState<Outcome<Value>>({ inputs });
  const [round, setRound] = useState(0);
  const running = useRef<{ inputs: string; controller: AbortController }>(null);

  useLayoutEffect(() => {
    const controller = new AbortController();
    running.current = { inputs, controller };
    const update = (change: Partial<Outcome<Value>>): void => {
      if (!controller.signal.aborted) setOutcome((old) => ({ ...old, ...change }));
    };
    setOutcome((old) => ({ inputs, value: old.inputs === inputs ? old.value : undefined }));
    load?.(controller.signal, (value) => update({ value })).then(
      (value) => update({ value, end: "done" }),
      (thrown: unknown) => update({ error: asError(thrown), end: "done" }),
    );
    return () => controller.abort();
  }, [inputs, round]);

  const { value, error, end }: Outcome<Value> = latest.inputs === inputs ? latest : { inputs };
  return {
    value,
    error,
    isLoading: end === undefined,
    isStopped: end === "stopped",
    reload: () => setRound((count) => count + 1),
    replace(known) {
      if (running.current?.inputs !== inputs) return;
      // A read that began before the write would bring the old value back.
      running.current.controller.abort();
      setOutcome({ inputs, value: known, end: "done" });
    },
    stop() {
      running.current?.controller.abort();
      setOutcome((old) => ({ ...old, end: old.end ?? "stopped" }));
    },
  };
}

export interface Action {
  isBusy: boolean;
  error: Error | undefined;
  /** Does nothing if the last one is still under way. */
  run(work: () => Promise<void>): void;
}

export function useAction(): Action {
  const [state, setState] = useState<{ isBusy: boolean; error?: Error }>({ isBusy: false });
  const isRunning = useRef(false);
  const run = async (work: () => Promise<void>): Promise<void> => {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ isBusy: true });
    const error = await work().then(() => undefined, asError);
    isRunning.current = false;
    setState({ isBusy: false, error });
  };
  return { isBusy: state.isBusy, error: state.error, run };
}
