import { onTestFinished } from "vitest";

/** Until the test ends, this process's clock runs as usual, but can be put forward. Timers are not affected. */
export function movableClock() {
  const RealDate = Date;
  let aheadMs = 0;
  const now = () => RealDate.now() + aheadMs;
  globalThis.Date = new Proxy(RealDate, {
    construct: (target, args) => Reflect.construct(target, args.length === 0 ? [now()] : args),
    get: (target, name) => (name === "now" ? now : Reflect.get(target, name)),
  });
  onTestFinished(() => {
    globalThis.Date = RealDate;
  });
  return (ms: number) => {
    aheadMs += ms;
  };
}
