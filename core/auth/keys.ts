import * as v from "valibot";
import { parseJson, validated } from "../common/validation.js";
import { S3Error } from "../http/errors.js";
import { type AccessKey, GrantSchema } from "./grants.js";
import { openSession } from "./sessions.js";

const REFRESH_AFTER_MS = 30_000;
/** A new key works after this long. A flood of unknown ids causes at most one reload in this time. */
const REFRESH_FOR_UNKNOWN_KEY_AFTER_MS = 5_000;
/** Keys loaded longer ago are not used, even if reloading fails. So a revoked key stops working within this time. */
const TRUST_FOR_MS = 60_000;

/** The form of the key secret and of `sidenote serve --keys`. */
export interface KeyFile {
  keys: AccessKey[];
}

export interface KeyMaterial extends KeyFile {
  /** Signs short-lived credentials. Without it, none are accepted. */
  sessionSecret?: string;
}

const KeyFileSchema = v.looseObject({
  keys: v.pipe(
    v.array(
      v.strictObject({
        accessKeyId: v.pipe(v.string(), v.regex(/^[\w.@+-]{1,128}$/, "must be letters, digits and _ . @ + -")),
        secretAccessKey: v.pipe(v.string(), v.nonEmpty("must not be empty")),
        name: v.optional(v.string()),
        grants: v.array(GrantSchema),
      }),
    ),
    v.check((keys) => new Set(keys.map((key) => key.accessKeyId)).size === keys.length, "repeat an accessKeyId"),
  ),
});

export function parseKeyFile(text: string, what: string): KeyFile {
  return { keys: validated(KeyFileSchema, parseJson(text, what), what).keys };
}

/** Finds the key behind a request, from material that is loaded again often enough for revocation to hold. */
export class Keyring {
  private known: { keys: Map<string, AccessKey>; sessionSecret?: string; loadedAt: number } | undefined;
  private loading: Promise<void> | undefined;
  private triedAt = -Infinity;
  private failure: unknown;

  constructor(
    private readonly load: () => Promise<KeyMaterial>,
    private readonly now: () => number = Date.now,
  ) {}

  async find(accessKeyId: string, sessionToken: string | undefined): Promise<AccessKey> {
    const expected = sessionToken !== undefined || this.known?.keys.has(accessKeyId);
    if (this.age() >= (expected ? REFRESH_AFTER_MS : REFRESH_FOR_UNKNOWN_KEY_AFTER_MS)) await this.refresh();
    if (!this.known || this.age() >= TRUST_FOR_MS) {
      throw new S3Error("ServiceUnavailable", { message: "The endpoint cannot read its keys.", cause: this.failure });
    }
    if (sessionToken !== undefined) {
      return openSession(this.known.sessionSecret, accessKeyId, sessionToken, this.now());
    }
    const key = this.known.keys.get(accessKeyId);
    if (!key) throw new S3Error("InvalidAccessKeyId", { fields: { AWSAccessKeyId: accessKeyId } });
    return key;
  }

  private age(): number {
    return this.now() - (this.known?.loadedAt ?? -Infinity);
  }

  private async refresh(): Promise<void> {
    const pause = this.age() < TRUST_FOR_MS ? REFRESH_FOR_UNKNOWN_KEY_AFTER_MS : 0;
    if (this.now() - this.triedAt >= pause) {
      this.loading ??= this.reload().finally(() => {
        this.loading = undefined;
      });
    }
    await this.loading;
  }

  private async reload(): Promise<void> {
    const loadedAt = this.now();
    this.triedAt = loadedAt;
    try {
      const { keys, sessionSecret } = await this.load();
      this.known = { keys: new Map(keys.map((key) => [key.accessKeyId, key])), sessionSecret, loadedAt };
    } catch (error) {
      this.failure = error;
    }
  }
}
