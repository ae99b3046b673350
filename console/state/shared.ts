import { useLayoutEffect, useState } from "preact/hooks";

/** A value that outlives the views that show it. */
export class Shared<Value> {
  private readonly watchers = new Set<(value: Value) => void>();

  constructor(private current: Value) {}

  get value(): Value {
    return this.current;
  }

  set(value: Value): void {
    this.current = value;
    for (const watcher of this.watchers) watcher(value);
  }

  watch(watcher: (value: Value) => void): () => void {
    this.watchers.add(watcher);
    return () => this.watchers.delete(watcher);
  }
}

/** The value, and a new render whenever it changes. */
export function useShared<Value>(shared: Shared<Value>): Value {
  const [, rerender] = useState(shared.value);
  useLayoutEffect(() => shared.watch(rerender), [shared]);
  return shared.value;
}
