import type { VNode } from "preact";
import { hrefOf, type Place } from "../state/place.js";

/** The rows on the screen at once, however many the bucket has. */
export const PAGE_ROWS = 100;

/** A token leads only forward, so the way back is remembered. At a shared address there is none, but to the start. */
const tokenBefore = new Map<string, string | undefined>();

export function Pager({ place, next }: { place: Place; next: string | undefined }): VNode | null {
  const { page } = place;
  if (!page && !next) return null;
  const step = (label: string, token: string | undefined, onClick?: () => void): VNode => (
    <a class="button" href={hrefOf({ ...place, page: token })} onClick={onClick}>
      {label}
    </a>
  );
  return (
    <nav class="row pager" aria-label="Pages">
      {page && step("First", undefined)}
      {page && tokenBefore.has(page) && step("Previous", tokenBefore.get(page))}
      {next && step("Next", next, () => tokenBefore.set(next, page))}
    </nav>
  );
}
