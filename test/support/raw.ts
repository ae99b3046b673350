// For requests that no SDK would send. The signatures are the SDK's own, so they owe nothing to the code under test.
import { createHash } from "node:crypto";
import http from "node:http";
import https from "node:https";
import { buffer } from "node:stream/consumers";
import { Sha256 } from "@aws-crypto/sha256-js";
import { SignatureV4 } from "@smithy/signature-v4";
import { CREDENTIALS } from "./endpoint.js";

export interface Reachable {
  url: string;
  certificate?: { pem: string };
}

export interface RawRequest {
  method: string;
  /** The path and query, exactly as they go on the wire. */
  target: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

export interface Signing {
  credentials?: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  region?: string;
  service?: string;
  signingDate?: Date;
}

export interface RawResponse {
  status: number;
  headers: http.IncomingHttpHeaders;
  body: Buffer;
  text: string;
  /** "404 NoSuchKey", or the status alone if there is no error code. */
  outcome: string;
}

export const sha256 = (data: string | Buffer) => createHash("sha256").update(data).digest("hex");

export function signerFor({ credentials = CREDENTIALS, region = "us-east-1", service = "s3" }: Signing = {}) {
  return new SignatureV4({ credentials, region, service, sha256: Sha256, uriEscapePath: false });
}

export async function sign({ url }: Reachable, request: RawRequest, signing: Signing = {}): Promise<RawRequest> {
  const { protocol, hostname, host } = new URL(url);
  const [, path, query] = /^([^?]*)\??(.*)$/s.exec(request.target)!;
  const headers = { host, "x-amz-content-sha256": sha256(request.body ?? ""), ...request.headers };
  const parameters = new URLSearchParams(query);
  const signed = await signerFor(signing).sign(
    {
      method: request.method,
      protocol,
      hostname,
      path: path!,
      query: Object.fromEntries([...parameters.keys()].map((name) => [name, parameters.getAll(name)])),
      headers,
    },
    { signingDate: signing.signingDate },
  );
  return { ...request, headers: signed.headers };
}

/** Begins a request, and leaves its body to the caller. */
export function open({ url, certificate }: Reachable, { method, target, headers }: RawRequest) {
  const options = { method, path: target, headers, ca: certificate?.pem, servername: "", agent: false };
  const outgoing = (url.startsWith("https") ? https : http).request(url, options);
  const response = new Promise<RawResponse>((resolve, reject) => {
    outgoing.on("error", reject).on("response", (incoming) => {
      buffer(incoming).then((body) => {
        const [status, text] = [incoming.statusCode!, body.toString()];
        const code = status >= 300 ? /<Code>(.*?)<\/Code>/.exec(text)?.[1] : undefined;
        resolve({ status, headers: incoming.headers, body, text, outcome: code ? `${status} ${code}` : `${status}` });
      }, reject);
    });
  });
  return { outgoing, response };
}

export function sendUnsigned(endpoint: Reachable, request: RawRequest) {
  const body = Buffer.from(request.body ?? "");
  const length = body.length > 0 &&
    !request.headers?.["transfer-encoding"] && { "content-length": String(body.length) };
  const { outgoing, response } = open(endpoint, {
    ...request,
    headers: { connection: "keep-alive", ...length, ...request.headers },
  });
  outgoing.end(body);
  return response.finally(() => outgoing.destroy());
}

export async function send(endpoint: Reachable, request: RawRequest, signing?: Signing) {
  return sendUnsigned(endpoint, await sign(endpoint, request, signing));
}

export const pathOf = ({ Bucket, Key }: { Bucket: string; Key: string }) =>
  `/${Bucket}/${encodeURIComponent(Key)
    .replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll("%2F", "/")}`;
