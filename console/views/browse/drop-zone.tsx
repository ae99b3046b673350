import type { ComponentChildren, VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { Icon } from "../../parts/icon.js";
import { Problem } from "../../parts/states.js";

export interface Dropped {
  /** With the folders that it was dropped in. */
  path: string;
  file: File;
}

interface DropZoneProps {
  target: string;
  take(files: Dropped[]): void;
  children: ComponentChildren;
}

/** While it is rendered, the whole window takes files and folders. */
export function DropZone({ target, take, children }: DropZoneProps): VNode {
  const [isOver, setOver] = useState(false);
  const [error, setError] = useState<Error>();
  const taker = useRef(take);
  taker.current = take;

  useEffect(() => {
    const listening = new AbortController();
    const { signal } = listening;
    const onDrop = ({ dataTransfer }: DragEvent): void => {
      setOver(false);
      setError(undefined);
      if (dataTransfer?.types.includes("Files")) filesIn(dataTransfer).then(taker.current, setError);
    };
    addEventListener("dragover", (event) => setOver(event.dataTransfer?.types.includes("Files") ?? false), { signal });
    // With nothing that it moves on to, the pointer has left the window.
    addEventListener("dragleave", (event) => event.relatedTarget ?? setOver(false), { signal });
    addEventListener("drop", onDrop, { signal });
    return () => listening.abort();
  }, []);

  return (
    <>
      <Problem error={error} doing="read what was dropped" />
      {children}
      {isOver && (
        <div class="drop-zone">
          <Icon name="upload" />
          Drop to upload to {target}
        </div>
      )}
    </>
  );
}

async function filesIn({ items }: DataTransfer): Promise<Dropped[]> {
  // The items can be read only during the event, so all are begun before any is waited for.
  const reading = [...items].map((item) => {
    const [entry, file] = [item.webkitGetAsEntry(), item.getAsFile()];
    return entry?.isDirectory ? filesUnder(entry) : file ? [{ path: file.name, file }] : [];
  });
  return (await Promise.all(reading)).flat();
}

async function filesUnder(entry: FileSystemEntry): Promise<Dropped[]> {
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  let files: Dropped[] = [];
  // A folder is read in batches, and the last is empty.
  for (;;) {
    const batch = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (batch.length === 0) return files;
    files = files.concat(...(await Promise.all(batch.map(filesUnder))));
  }
}
