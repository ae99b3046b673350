import { GetBucketRequestPaymentCommand, S3Client, type S3ClientConfig } from "@aws-sdk/client-s3";
import { LRUCache } from "lru-cache";
import { once } from "../../core/common/once.js";
import type { HttpResponse } from "../../core/http/message.js";
import type { ObjectRef } from "../../core/http/target.js";
import {
  CustomerKeyError,
  mustAgreeToPay,
  type Origin,
  type OriginRequest,
  type Parent,
  type PayerAndOwner,
} from "../../core/objects/origin.js";
import { S3_DEFAULTS } from "../aws/clients.js";
import { backendFailure, statusOf } from "../aws/failures.js";
import { relay } from "./answers.js";
import { headObject, parentFrom } from "./descriptions.js";
import { forward } from "./forwarder.js";

const PAYER_TTL_MS = 60_000;

export interface S3OriginOptions {
  /** By default AWS, or whatever AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL puts in its place. */
  endpoint?: string;
  region?: string;
  /** By default the standard chain. */
  credentials?: S3ClientConfig["credentials"];
}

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
    const { region, credentials } = this.options;
    const config = {
      ...S3_DEFAULTS,
      region: region || process.env.AWS_REGION || (await configuredRegion()),
      credentials,
    };
    const url = this.endpoint ?? (await awsEndpoint(config));
    return { url, client: new S3Client({ ...config, endpoint: url.href }) };
  });

  /** Undefined for AWS itself. */
  private readonly endpoint: URL | undefined;

  constructor(private readonly options: S3OriginOptions = {}) {
    const address = options.endpoint || process.env.AWS_ENDPOINT_URL_S3 || process.env.AWS_ENDPOINT_URL;
    this.endpoint = address ? new URL(address) : undefined;
  }

  idOf(): string {
    return this.endpoint?.href ?? "aws";
  }

  /** Fails if there are no credentials to be found, so that a server can say so when it starts. */
  async requireCredentials(): Promise<void> {
    await (await this.connect()).client.config.credentials();
  }

  async describe(object: ObjectRef, payerAndOwner: PayerAndOwner): Promise<Parent> {
    const { client } = await this.connect();
    const [head, charges] = await Promise.all([
      headObject(client, {
        Bucket: object.bucket,
        Key: object.key,
        VersionId: object.versionId,
        RequestPayer: payerAndOwner.requesterPays ? "requester" : undefined,
        ExpectedBucketOwner: payerAndOwner.expectedOwner,
      }),
      this.requesterPays.fetch(object.bucket),
    ]);
    // S3 does not ask a bucket's owner to agree to pay, and we may be the owner. Our caller must still agree.
    if (charges && !payerAndOwner.requesterPays) throw mustAgreeToPay();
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

  private async askWhoPays(Bucket: string): Promise<boolean> {
    const { client } = await this.connect();
    try {
      return (await client.send(new GetBucketRequestPaymentCommand({ Bucket }))).Payer === "Requester";
    } catch (error) {
      // A store without the feature, or a bucket that is another's. There the origin itself refuses a caller who will not pay.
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
