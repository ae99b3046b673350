// A load generator that does as little as it can: requests are signed beforehand and written to bare sockets.
import { once } from "node:events";
import { connect } from "node:net";
import { ALGORITHM, canonicalQuery, canonicalRequest, formatTimestamp, Signer, sha256Hex } from "../core/auth/sigv4.js";
import { parsePairs } from "../core/http/target.js";
import { type Env, serve as serveWith } from "../test/support/processes.js";

const CONNECTIONS = 16;
const NOTHING = Buffer.alloc(0);

/** Not the default key, which is refused in front of another store. */
export const KEY = { accessKeyId: "bench", secretAccessKey: "bench" };
export const KEY_ENV = { SIDENOTE_ACCESS_KEY_ID: KEY.accessKeyId, SIDENOTE_SECRET_ACCESS_KEY: KEY.secretAccessKey };

export const serve = (args: string[] = [], env: Env = {}) => serveWith(args, { env: { ...KEY_ENV, ...env } });

export function signedHeaders(
  url: string,
  method: string,
  target: string,
  payloadHash = sha256Hex(NOTHING),
  more = {},
) {
  const [path = "", rawQuery = ""] = target.split("?");
  const timestamp = formatTimestamp(Date.now());
  const headers = { host: new URL(url).host, "x-amz-content-sha256": payloadHash, "x-amz-date": timestamp, ...more };
  const [signedHeaders, scope] = [Object.keys(headers).sort(), `${timestamp.slice(0, 8)}/us-east-1/s3/aws4_request`];
  const query = canonicalQuery(parsePairs(rawQuery));
  const canonical = canonicalRequest({ method, path, query, headers, signedHeaders, payloadHash });
  const signature = new Signer(KEY.secretAccessKey, timestamp, scope).signRequest(canonical);
  const authorization = `${ALGORITHM} Credential=${KEY.accessKeyId}/${scope}, SignedHeaders=${signedHeaders.join(";")}, Signature=${signature}`;
  return { ...headers, authorization };
}

export function signed(url: string, method: string, target: string, body = NOTHING) {
  const headers = { ...signedHeaders(url, method, target, sha256Hex(body)), "content-length": body.length };
  const fields = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.concat([Buffer.from(`${method} ${target} HTTP/1.1\r\n${fields.join("")}\r\n`), body]);
}

/** Sends until `next` has no more, and returns requests a second. Any answer but a 2xx ends the benchmark. */
async function drive(url: string, next: () => Buffer | undefined) {
  const sockets = Array.from({ length: CONNECTIONS }, () =>
    connect(Number(new URL(url).port), "127.0.0.1").setNoDelay(),
  );
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  const started = performance.now();
  let answered = 0;

  const converse = (socket: (typeof sockets)[number]) =>
    new Promise<void>((resolve, reject) => {
      let received = "";
      const ask = () => {
        const request = next();
        if (request) socket.write(request);
        else resolve();
      };
      socket.on("error", reject).on("close", () => reject(new Error("The server closed a connection.")));
      socket.on("data", (chunk) => {
        received += chunk.toString("latin1");
        const bodyAt = received.indexOf("\r\n\r\n") + 4;
        if (bodyAt < 4) return;
        const length = received.startsWith("HTTP/1.1 204") ? "0" : /content-length: (\d+)/i.exec(received)?.[1];
        if (length === undefined ? !received.endsWith("0\r\n\r\n") : received.length < bodyAt + Number(length)) return;
        if (!received.startsWith("HTTP/1.1 2")) return reject(new Error(received));
        received = "";
        answered++;
        ask();
      });
      ask();
    });
  // It never sleeps. On a virtual machine, waking it can take longer than the request that is being measured.
  let spinning = setImmediate(function spin() {
    spinning = setImmediate(spin);
  });
  await Promise.all(sockets.map(converse)).finally(() => clearImmediate(spinning));
  const rate = answered / ((performance.now() - started) / 1000);
  for (const socket of sockets) socket.destroy();
  return rate;
}

export function sendEach(url: string, count: number, request: (index: number) => Buffer) {
  let index = 0;
  return drive(url, () => (index < count ? request(index++) : undefined));
}

/** A load that goes round its requests, each time from where it left off. */
export function loadOf(url: string, requests: Buffer[], seconds = 0.4) {
  let index = 0;
  return () => {
    const deadline = performance.now() + seconds * 1000;
    return drive(url, () => (performance.now() < deadline ? requests[index++ % requests.length] : undefined));
  };
}

/** The same for calls that a client makes, each with the next number. */
export function callsOf(call: (index: number) => Promise<unknown>, seconds = 1) {
  let index = 0;
  return async () => {
    const [first, started] = [index, performance.now()];
    const loop = async () => {
      while (performance.now() < started + seconds * 1000) await call(index++);
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, loop));
    return (index - first) / ((performance.now() - started) / 1000);
  };
}

export async function millisecondsOf(act: () => Promise<unknown>) {
  const started = performance.now();
  await act();
  return performance.now() - started;
}

export const median = (values: number[]) => values.toSorted((left, right) => left - right)[values.length >> 1]!;

/** The median of each measurement, after a warm-up. They take turns, so that the machine's moods fall on all alike. */
export async function inTurns(rounds: number, measurements: (() => Promise<number>)[]) {
  const results = measurements.map((): number[] => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [index, measure] of measurements.entries()) results[index]!.push(await measure());
  }
  return results.map((values) => median(values.slice(1)));
}
