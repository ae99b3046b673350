import * as v from "valibot";
import type { BucketAccess } from "../../core/auth/actions.js";
import { Keyring, parseKeyFile } from "../../core/auth/keys.js";
import { parseJson, validated } from "../../core/common/validation.js";
import { type Core, createCore } from "../../core/core.js";
import type { Identity, Origin } from "../../core/objects/origin.js";
import { readSecret } from "../../stores/aws/secrets.js";
import { awsStores } from "../../stores/aws/stores.js";
import { BucketOrigins } from "../../stores/s3/bucket-origins.js";
import { S3Origin } from "../../stores/s3/origin.js";
import type { Deployment } from "./deployment.js";
import { logDestruction, warn } from "./telemetry.js";

/** The SDK asks again five minutes before this runs out, which is how a rotated secret is picked up. */
const ORIGIN_CREDENTIALS_LIFETIME_MS = 10 * 60_000;

const OriginSecretSchema = v.object({ accessKeyId: v.string(), secretAccessKey: v.string() });

async function originCredentials(
  secret: string,
): Promise<v.InferOutput<typeof OriginSecretSchema> & { expiration: Date }> {
  const what = `The secret ${secret}`;
  const credentials = validated(OriginSecretSchema, parseJson(await readSecret(secret), what), what);
  return { ...credentials, expiration: new Date(Date.now() + ORIGIN_CREDENTIALS_LIFETIME_MS) };
}

function originOf({ buckets }: Deployment): Origin {
  const aws = new S3Origin();
  if (buckets === "any") return aws;
  return new BucketOrigins(
    new Map(
      buckets.map(({ name, origin }) => [
        name,
        origin ? new S3Origin({ ...origin, credentials: () => originCredentials(origin.secret) }) : aws,
      ]),
    ),
  );
}

export function coreOf(deployment: Deployment): Core {
  const { table, payloadBucket, indexes, inlinePayloadBytes, events, graceMs, buckets } = deployment;
  const backends = { origin: originOf(deployment), ...awsStores(table, payloadBucket) };
  const identityIn = (bucket: string): Identity =>
    (buckets === "any" ? undefined : buckets.find(({ name }) => name === bucket)?.identity) ?? "date";
  return createCore(backends, { indexes, inlinePayloadBytes, events, graceMs, identityIn, warn, logDestruction });
}

export function bucketAccessOf({ buckets, payloadBucket }: Deployment): BucketAccess {
  return (bucket) => {
    if (bucket.toLowerCase() === payloadBucket) return undefined;
    return buckets === "any" ? "manage" : buckets.find(({ name }) => name === bucket)?.access;
  };
}

export function keyringOf({ keysSecret, sessionSecret: sessionSecretArn }: Deployment): Keyring {
  return new Keyring(async () => {
    const [keys, sessionSecret] = await Promise.all([
      readSecret(keysSecret),
      sessionSecretArn && readSecret(sessionSecretArn),
    ]);
    return { ...parseKeyFile(keys, "The key secret"), sessionSecret };
  });
}
