import http from "node:http";
import https from "node:https";
import { ALGORITHM, canonicalQuery, canonicalRequest, formatTimestamp, Signer } from "../../core/auth/sigv4.js";
import type { Headers } from "../../core/http/message.js";
import { percentEncodePath } from "../../core/http/target.js";
import type { OriginRequest } from "../../core/objects/origin.js";
import type { OutgoingBody } from "./bodies.js";

/** Of silence. A long copy is not silent: S3 sends spaces while it works. */
const IDLE_TIMEOUT_MS = 25_000;

/** Some stores never answer `Expect`. */
const CONTINUE_WITHIN_MS = 1000;
/** Below the five seconds after which many servers close an idle connection. */
const MAX_IDLE_MS = 4000;

export interface Destination {
  url: URL;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string; sessionToken?: string };
  agent: http.Agent;
}

/** Connections to one store. A frozen function runs no timers and misses a close, so idleness is judged at each use. */
export class Connections {
  private readonly agent: http.Agent;
  private usedAt = 0;

  constructor(url: URL) {
    this.agent = new (url.protocol === "https:" ? https : http).Agent({ keepAlive: true, timeout: MAX_IDLE_MS });
  }

  take(): http.Agent {
    if (Date.now() - this.usedAt > MAX_IDLE_MS) {
      for (const socket of Object.values(this.agent.freeSockets).flat()) socket?.destroy();
    }
    this.usedAt = Date.now();
    return this.agent;
  }
}

/** Signs the request with Sidenote's own credentials and sends it. */
export function forward(
  request: OriginRequest,
  body: OutgoingBody,
  { url, region, credentials, agent }: Destination,
): Promise<http.IncomingMessage> {
  const { method, object } = request;
  const timestamp = formatTimestamp(Date.now());
  const given: Headers = {
    ...request.headers,
    ...body.headers,
    host: url.host,
    "x-amz-content-sha256": body.sha256,
    "x-amz-date": timestamp,
    "x-amz-security-token": credentials.sessionToken,
  };
  const headers = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  // A proxy may answer `Expect` itself, and drop it.
  const signedHeaders = Object.keys(headers)
    .filter((name) => name !== "expect")
    .sort();
  const resource = object.key === "" ? object.bucket : `${object.bucket}/${percentEncodePath(object.key)}`;
  const path = `${url.pathname.replace(/\/$/, "")}/${resource}`;
  const query = canonicalQuery(request.query);

  const scope = `${timestamp.slice(0, 8)}/${region}/s3/aws4_request`;
  const canonical = canonicalRequest({ method, path, query, headers, signedHeaders, payloadHash: body.sha256 });
  const signature = new Signer(credentials.secretAccessKey, timestamp, scope).signRequest(canonical);
  headers.authorization = `${ALGORITHM} Credential=${credentials.accessKeyId}/${scope}, SignedHeaders=${signedHeaders.join(";")}, Signature=${signature}`;

  return new Promise((resolve, reject) => {
    const options = {
      method,
      path: query === "" ? path : `${path}?${query}`,
      headers,
      agent,
      timeout: IDLE_TIMEOUT_MS,
    };
    const outgoing = (url.protocol === "https:" ? https : http).request(url, options, resolve);
    outgoing.on("error", reject);
    outgoing.on("timeout", () =>
      outgoing.destroy(Object.assign(new Error("The origin went quiet."), { code: "ETIMEDOUT" })),
    );
    // After an early refusal the rest of the body is not sent, so the connection cannot be used again.
    outgoing.on("response", (incoming) => incoming.once("close", () => outgoing.writableEnded || outgoing.destroy()));
    send(body, outgoing).catch((error: Error) => outgoing.destroy(error));
  });
}

function isInvited(outgoing: http.ClientRequest): Promise<boolean> {
  return new Promise((resolve) => {
    setTimeout(resolve, CONTINUE_WITHIN_MS, true).unref();
    outgoing.once("continue", () => resolve(true)).once("response", () => resolve(false));
  });
}

async function send(body: OutgoingBody, outgoing: http.ClientRequest): Promise<void> {
  if (body.headers.expect && !(await isInvited(outgoing))) return;
  for await (const chunk of body.chunks()) {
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
