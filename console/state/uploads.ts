// Uploads go on while the user looks elsewhere.
import pMap from "p-map";
import { putObject } from "../api/objects.js";
import { isRefusal } from "../api/refusal.js";
import { Shared } from "./shared.js";

const FILES_AT_ONCE = 3;

export interface Upload {
  bucket: string;
  key: string;
  file: Blob;
  /** `exists`: an object has the key, and was left alone. */
  stage: "sending" | "sent" | "exists" | "failed";
  error?: Error;
}

export const uploads = new Shared<readonly Upload[]>([]);

/** Goes up when a batch ends, so that listings load again. */
export const uploadRounds = new Shared(0);

/** An overwrite sends the object's annotations to the trash, so it is done only when the user has asked for it. */
export async function upload(files: Omit<Upload, "stage">[], { replace = false } = {}): Promise<void> {
  const batch = files.map(({ bucket, key, file }): Upload => ({ bucket, key, file, stage: "sending" }));
  const retried = new Set(files);
  uploads.set([...uploads.value.filter((old) => old.stage !== "sent" && !retried.has(old)), ...batch]);
  const send = async (one: Upload): Promise<void> => {
    // Signing out empties the list. What was waiting must not go out under the next key.
    if (!uploads.value.includes(one)) return;
    const outcome = await putObject(one, one.file, { replace }).then(
      () => ({ stage: "sent" as const }),
      (error: Error) => ({ stage: isRefusal(error, "PreconditionFailed") ? "exists" : "failed", error }) as const,
    );
    uploads.set(uploads.value.map((each) => (each === one ? { ...one, ...outcome } : each)));
  };
  await pMap(batch, send, { concurrency: FILES_AT_ONCE });
  uploadRounds.set(uploadRounds.value + 1);
}
