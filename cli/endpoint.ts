import { type Command, InvalidArgumentError } from "commander";
import { isLoopback } from "../core/common/loopback.js";
import { localKeys } from "../server/local-keys.js";
import { EXIT, Failure } from "./failure.js";

const LOCAL_URL = "http://127.0.0.1:4580";
const URL_FORM = "an http:// or https:// URL with no user name, query or fragment";

export interface EndpointFlags {
  endpointUrl?: string | undefined;
  profile?: string | undefined;
  region?: string | undefined;
  requestPayer?: boolean;
}

export interface Endpoint {
  /** Left out for Amazon S3 itself. */
  url: string | undefined;
  /** Nothing named an endpoint, so it is that of `sidenote serve`. */
  isDefault: boolean;
  region: string;
  profile: string | undefined;
  /** The key of `sidenote serve`. Without it, credentials are found as any AWS SDK finds them. */
  localKey: { accessKeyId: string; secretAccessKey: string } | undefined;
}

export function withEndpointOptions(command: Command): Command {
  return command
    .option("--endpoint-url <url>", `the endpoint, or aws for Amazon S3 itself (default: ${LOCAL_URL})`, endpointUrl)
    .option("--profile <name>", "take the endpoint, credentials and region from this AWS profile")
    .option("--region <name>", "the region to sign for")
    .option("--request-payer", "agree to the charges of a Requester Pays bucket");
}

const isEndpointUrl = (text: string): boolean => /^https?:\/\/[^\s@?#]+$/i.test(text) && URL.canParse(text);

export function endpointUrl(text: string): string {
  if (text === "aws" || isEndpointUrl(text)) return text;
  throw new InvalidArgumentError(`It must be aws, or ${URL_FORM}.`);
}

/** AWS credentials are used only with an endpoint that the user named, and Amazon S3 only when it is asked for. */
export async function resolveEndpoint(flags: EndpointFlags): Promise<Endpoint> {
  const { env } = process;
  const profile = await readProfile(flags.profile);
  const configured = env.AWS_IGNORE_CONFIGURED_ENDPOINT_URLS !== "true";
  const fromEnvironment = configured ? env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL || undefined : undefined;
  const direct = flags.endpointUrl ?? fromEnvironment;
  const named = direct ?? (configured ? profile.endpointUrl : undefined);

  if (named === undefined && flags.profile !== undefined) {
    const remedy = "Give it one, or add --endpoint-url with a URL, or with aws for Amazon S3 itself.";
    throw new Failure(`The profile ${flags.profile} has no endpoint_url. ${remedy}`, EXIT.usage);
  }
  if (named !== undefined && flags.endpointUrl === undefined && !isEndpointUrl(named)) {
    const source = direct ? "AWS_ENDPOINT_URL_S3 or AWS_ENDPOINT_URL" : "the profile's endpoint_url";
    throw new Failure(`The endpoint in ${source} must be ${URL_FORM}.`, EXIT.usage);
  }

  const url = named === "aws" ? undefined : (named ?? LOCAL_URL);
  const choseCredentials = Boolean(flags.profile || env.AWS_PROFILE || env.AWS_ACCESS_KEY_ID);
  const isLocal =
    named === undefined ||
    (url !== undefined && url === direct && isLoopback(new URL(url).hostname) && !choseCredentials);
  const key = isLocal ? (await localKeys(undefined, true)).own : undefined;
  return {
    url,
    isDefault: named === undefined,
    region: flags.region || env.AWS_REGION || env.AWS_DEFAULT_REGION || profile.region || "us-east-1",
    profile: flags.profile,
    localKey: key && { accessKeyId: key.accessKeyId, secretAccessKey: key.secretAccessKey },
  };
}

async function readProfile(asked: string | undefined): Promise<{ endpointUrl?: string; region?: string }> {
  const { getProfileName, loadSharedConfigFiles } = await import("@smithy/core/config");
  const { configFile, credentialsFile } = await loadSharedConfigFiles();
  const name = getProfileName({ profile: asked });
  if (asked !== undefined && !configFile[name] && !credentialsFile[name]) {
    throw new Failure(`There is no AWS profile named ${asked}. See: aws configure list-profiles`, EXIT.usage);
  }
  const { services, endpoint_url, region } = { ...credentialsFile[name], ...configFile[name] };
  return { endpointUrl: configFile[`services.${services}`]?.["s3.endpoint_url"] || endpoint_url || undefined, region };
}
