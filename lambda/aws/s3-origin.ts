import type { Readable } from "node:stream";
import {
  GetBucketRequestPaymentCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectCommandInput,
  type HeadObjectCommandOutput,
  S3Client,
  type S3ClientConfig,
} from "@aws-sdk/client-s3";
import { LRUCache } from "lru-cache";
import { once } from "../annotations/notes.js";
import { S3Error } from "../http/errors.js";
import { type HttpResponse, unquoted } from "../http/message.js";
import type { ObjectRef } from "../http/target.js";
import {
  type BucketTerms,
  CustomerKeyError,
  type Encryption,
  mustAgreeToPay,
  NULL_VERSION,
  type Origin,
  type OriginRequest,
  type Parent,
  versionOf,
} from "../objects/origin.js";
import { S3_DEFAULTS } from "./clients.js";
import { backendFailure, errorName, MissingPermission, responseHeaders, statusOf } from "./failures.js";
import { relay } from "./s3-answers.js";
import { forward } from "./s3-forwarder.js";

const PAYER_TTL_MS = 60_000;
const TO_DESCRIBE = "s3:GetObject, s3:GetObjectVersion and s3:ListBucket";

export interface S3OriginOptions {
  /** By default AWS, or whatever AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL puts in its place. */
  endpoint?: string;
  region?: string;
  /** By default the standard chain. */
  credentials?: S3ClientConfig["credentials"];
}

const endpointFromEnvironment = (): string | undefined =>
  process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL || undefined;

/** Any store that speaks S3. */
export class S3Origin implements Origin {
  private readonly requesterPays = new LRUCache<string, boolean>({
    max: 1000,
    ttl: PAYER_TTL_MS,
    ignoreFetchAbort: true,
    fetchMethod: (bucket) => this.askWhoPays(bucket),
  });

  /** Descriptions and forwarded calls must reach the same place, so it is settled once for both. */
  private readonly connect = once(async () => {
    const { endpoint = endpointFromEnvironment(), region, credentials } = this.options;
    const config = { ...S3_DEFAULTS, region: region ?? (await configuredRegion()), credentials };
    const url = endpoint === undefined ? await awsEndpoint(config) : new URL(endpoint);
    return { url, client: new S3Client({ ...config, endpoint: url.href }) };
  });

  constructor(private readonly options: S3OriginOptions = {}) {}

  idOf(): string {
    return this.options.endpoint === undefined ? "aws" : new URL(this.options.endpoint).href;
  }

  async describe(object: ObjectRef, terms: BucketTerms): Promise<Parent> {
    const [head, charges] = await Promise.all([
      this.head({
        Bucket: object.bucket,
        Key: object.key,
        VersionId: object.versionId,
        RequestPayer: terms.requesterPays ? "requester" : undefined,
        ExpectedBucketOwner: terms.expectedOwner,
      }),
      this.requesterPays.fetch(object.bucket),
    ]);
    // S3 lets a bucket's owner off, which we may be. Our caller is not.
    if (charges && !terms.requesterPays) throw mustAgreeToPay();
    if (head.SSECustomerAlgorithm) throw new CustomerKeyError();
    return parentFrom(object, head, charges === true);
  }

  async answer(request: OriginRequest): Promise<HttpResponse> {
    try {
      const { url, client } = await this.connect();
      const [region, credentials] = await Promise.all([client.config.region(), client.config.credentials()]);
      return await relay(request, await forward(request, { url, region, credentials }));
    } catch (error) {
      throw backendFailure(error, `the right to ${request.operation}`);
    } finally {
      if (/^(PutBucketRequestPayment|DeleteBucket)$/.test(request.operation))
        this.requesterPays.delete(request.object.bucket);
    }
  }

  private async head(input: HeadObjectCommandInput, mayRepeat = true): Promise<HeadObjectCommandOutput> {
    const { client } = await this.connect();
    try {
      return await client.send(new HeadObjectCommand(input));
    } catch (error) {
      const isMarker = responseHeaders(error)["x-amz-delete-marker"] === "true";
      if (isMarker || statusOf(error) === 405) throw deleteMarker(input);
      if (![400, 403, 404].includes(statusOf(error) ?? 0)) throw backendFailure(error, TO_DESCRIBE);
    }
    // HEAD's errors have no body, so a missing bucket looks like a missing key. GET says which.
    try {
      const { Body } = await client.send(new GetObjectCommand({ ...input, Range: "bytes=0-0" }));
      (Body as Readable).resume();
    } catch (error) {
      if (!["InvalidRange", "InvalidObjectState"].includes(errorName(error))) throw explained(error, input);
    }
    // It has appeared in between.
    if (mayRepeat) return this.head(input, false);
    throw new S3Error("ServiceUnavailable", { message: "The origin's HEAD and GET disagree about the object." });
  }

  private async askWhoPays(Bucket: string): Promise<boolean> {
    const { client } = await this.connect();
    try {
      return (await client.send(new GetBucketRequestPaymentCommand({ Bucket }))).Payer === "Requester";
    } catch (error) {
      // A store without the feature, or a bucket that is another's. There the origin itself holds us to its terms.
      const status = statusOf(error) ?? 500;
      if ((status < 500 && status !== 429) || status === 501) return false;
      throw backendFailure(error, "s3:GetBucketRequestPayment");
    }
  }
}

/** Most S3-compatible stores take any region, so their users often set none. */
function configuredRegion(): Promise<string> {
  return new S3Client().config.region().catch(() => process.env.AWS_DEFAULT_REGION || "us-east-1");
}

async function awsEndpoint(config: S3ClientConfig): Promise<URL> {
  const { region, useFipsEndpoint, useDualstackEndpoint, endpointProvider } = new S3Client(config).config;
  const [Region, UseFIPS, UseDualStack] = await Promise.all([region(), useFipsEndpoint(), useDualstackEndpoint()]);
  return endpointProvider({ Region, UseFIPS, UseDualStack }).url;
}

function deleteMarker({ Key, VersionId }: HeadObjectCommandInput): S3Error {
  const headers = { "x-amz-delete-marker": "true" };
  return VersionId === undefined
    ? new S3Error("NoSuchKey", { fields: { Key }, headers })
    : new S3Error("MethodNotAllowed", { message: "The version is a delete marker.", headers });
}

function explained(error: unknown, input: HeadObjectCommandInput): S3Error {
  const { Bucket: BucketName, Key, VersionId } = input;
  switch (errorName(error)) {
    case "NoSuchBucket":
      return new S3Error("NoSuchBucket", { fields: { BucketName } });
    case "NoSuchKey":
    case "NoSuchVersion":
      return new S3Error(VersionId === undefined ? "NoSuchKey" : "NoSuchVersion", { fields: { Key, VersionId } });
    case "MethodNotAllowed":
      return deleteMarker(input);
    case "InvalidArgument":
    case "InvalidBucketName":
    case "InvalidBucketOwnerAWSAccountID":
      return new S3Error("InvalidArgument", { message: `The origin says: ${(error as Error).message}` });
    case "AccessDenied":
      return new S3Error("AccessDenied", {
        message: `The origin refused to describe the object${input.ExpectedBucketOwner ? " for this expected owner" : ""}.`,
        cause: new MissingPermission(`${TO_DESCRIBE} on ${BucketName}`, error),
      });
    default: {
      const needsKey = errorName(error) === "InvalidRequest" && /encryption/i.test((error as Error).message);
      return needsKey ? new CustomerKeyError() : backendFailure(error, TO_DESCRIBE);
    }
  }
}

function encryptionOf({
  ServerSideEncryption: algorithm,
  SSEKMSKeyId,
  BucketKeyEnabled,
}: HeadObjectCommandOutput): Encryption {
  if (algorithm !== "aws:kms" && algorithm !== "aws:kms:dsse") return { algorithm: "AES256" };
  return { algorithm, kmsKeyId: SSEKMSKeyId, bucketKeyEnabled: BucketKeyEnabled };
}

function parentFrom(
  { bucket, key, versionId: asked }: ObjectRef,
  head: HeadObjectCommandOutput,
  charges: boolean,
): Parent {
  const {
    VersionId: versionId = asked,
    ContentLength: size = 0,
    ObjectLockMode: mode,
    ObjectLockRetainUntilDate: until,
  } = head;
  const etag = unquoted(head.ETag ?? "");
  const lastModified = head.LastModified?.getTime() ?? 0;
  const version = versionOf({ versionId });
  return {
    bucket,
    key,
    versionId,
    incarnation: version === NULL_VERSION ? `${etag}/${size}/${lastModified}` : version,
    etag,
    size,
    lastModified,
    encryption: encryptionOf(head),
    retention: mode && until ? { mode, until: until.getTime() } : undefined,
    legalHold: head.ObjectLockLegalHoldStatus === "ON",
    requestCharged: charges || head.RequestCharged === "requester",
  };
}
