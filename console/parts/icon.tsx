import type { VNode } from "preact";

/** Strokes on a grid of 24. */
const PATHS = {
  bucket: "M4 7c0-4 16-4 16 0s-16 4-16 0l2 12c0 2.5 12 2.5 12 0l2-12",
  close: "M6 6l12 12M18 6L6 18",
  columns: "M4 5h16v14H4zM9.5 5v14M14.5 5v14",
  file: "M6 3h8l4 4v14H6zM14 3v4h4",
  find: "M4 11a7 7 0 1 0 14 0a7 7 0 1 0-14 0M16 16l4 4",
  folder: "M3 6h6l2 2h10v11H3z",
  gallery: "M4 4h7v7H4zM13 4h7v7h-7zM4 13h7v7H4zM13 13h7v7h-7z",
  lock: "M6 11h12v9H6zM8.5 11V7.5a3.5 3.5 0 0 1 7 0V11",
  logo: "M7 6v12M11 8h6M11 12h4",
  note: "M5 4h14v11l-5 5H5zM19 15h-5v5M9 9h6",
  picture: "M4 5h16v14H4zM4 16l5-5 4 4 2-2 5 4M15.5 9h.01",
  plus: "M12 5v14M5 12h14",
  table: "M4 6h16M4 12h16M4 18h16",
  trash: "M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13",
  upload: "M12 16V4M7 9l5-5 5 5M4 20h16",
  warning: "M12 4l9 16H3zM12 10v4M12 17h.01",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): VNode {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 24 24" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
