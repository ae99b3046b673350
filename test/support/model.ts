// What one bucket should do, as plainly as it can be said. It shares no code with the product.
import { createHash } from "node:crypto";

export interface ModelVersion {
  /** Counts the writes to the bucket. The `null` version has none. */
  id: number | "null";
  /** A delete marker has none. */
  body?: string;
  annotations: Map<string, string>;
}

export const etagOf = (text: string) => `"${createHash("md5").update(text).digest("hex")}"`;

export class ModelBucket {
  versioning: "Off" | "Enabled" | "Suspended" = "Off";
  /** Newest first. */
  readonly keys = new Map<string, ModelVersion[]>();
  private writes = 0;

  versions(key: string) {
    return this.keys.get(key) ?? [];
  }

  write(key: string, body: string | undefined, annotations = new Map<string, string>()): ModelVersion {
    const version: ModelVersion = {
      id: this.versioning === "Enabled" ? ++this.writes : "null",
      body,
      annotations: new Map(annotations),
    };
    this.keys.set(key, [version, ...this.versions(key).filter(({ id }) => id !== version.id)]);
    return version;
  }

  delete(key: string): ModelVersion | undefined {
    if (this.versioning !== "Off") return this.write(key, undefined);
    this.keys.delete(key);
    return undefined;
  }

  deleteVersion(key: string, version: ModelVersion) {
    this.keys.set(
      key,
      this.versions(key).filter((other) => other !== version),
    );
  }

  /** The annotations of a version, or of the current one, or else S3's error. */
  annotationsOf(key: string, named?: ModelVersion): Map<string, string> | string {
    const version = named ?? this.versions(key)[0];
    if (version?.body !== undefined) return version.annotations;
    return named ? "405 MethodNotAllowed" : "404 NoSuchKey";
  }
}
