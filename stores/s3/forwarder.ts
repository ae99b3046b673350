import http from "node:http";
import https from "node:https";
import { ALGORITHM, canonicalQuery, canonicalRequest, formatTimestamp, Signer } from "../../core/auth/sigv4.js";
import type { Headers } from "../../core/http/message.js";
import { percentEncodePath } from "../../core/http/target.js";
import type { OriginRequest } from "../../core/objects/origin.js";
import { type OutgoingBody, outgoingBody } from "./bodies.js";

/** Of silence. A long copy is not silent: S3 sends spaces while it works. */
const IDLE_TIMEOUT_MS = 25_000;

export interface Destination {
  url: URL;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
}

/** Signs the request with Sidenote's own credentials and sends it, streaming. */
export function forward(
  request: OriginRequest,
  { url, region, credentials }: Destination,
): Promise<http.IncomingMessage> {
  const { method, object } = request;
  const body = outgoingBody(request);
  const timestamp = formatTimestamp(Date.now());
  const given: Headers = {
    ...request.headers,
    ...body.headers,
    host: url.host,
    "x-amz-content-sha256": body.payloadHash,
    "x-amz-date": timestamp,
    "x-amz-security-token": credentials.sessionToken,
  };
  const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  const signedHeaders = Object.keys(headers).sort();
  const resource = object.key === "" ? object.bucket : `${object.bucket}/${percentEncodePath(object.key)}`;
  const path = `${url.pathname.replace(/\/$/, "")}/${resource}`;
  const query = canonicalQuery(request.query);

  const scope = `${timestamp.slice(0, 8)}/${region}/s3/aws4_request`;
  const canonical = canonicalRequest({ method, path, query, headers, signedHeaders, payloadHash: body.payloadHash });
  const signature = new Signer(credentials.secretAccessKey, timestamp, scope).signRequest(canonical);
  headers.authorization = `${ALGORITHM} Credential=${credentials.accessKeyId}/${scope}, SignedHeaders=${signedHeaders.join(";")}, Signature=${signature}`;

  return new Promise((resolve, reject) => {
    const options = { method, path: query === "" ? path : `${path}?${query}`, headers, timeout: IDLE_TIMEOUT_MS };
    const outgoing = (url.protocol === "https:" ? https : http).request(url, options, resolve);
    outgoing.on("error", reject);
    outgoing.on("timeout", () =>
      outgoing.destroy(Object.assign(new Error("The origin went quiet."), { code: "ETIMEDOUT" })),
    );
    send(body.chunks, outgoing).catch((error: Error) => outgoing.destroy(error));
  });
}

async function send(chunks: OutgoingBody["chunks"], outgoing: http.ClientRequest): Promise<void> {
  for await (const chunk of chunks) {
    if (outgoing.destroyed) return;
    if (outgoing.write(chunk)) continue;
    await new Promise<void>((resolve) => {
      const resume = (): void => {
        outgoing.off("drain", resume).off("close", resume);
        resolve();
      };
      outgoing.on("drain", resume).on("close", resume);
    });
  }
  outgoing.end();
}
