import { once } from "node:events";
import { createServer, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { localStackUrl } from "../test/support/emulators.js";
import { startEndpoint } from "../test/support/endpoint.js";
import { findKeys } from "../test/support/find.js";
import { onCleanUp } from "../test/support/processes.js";
import { annotate, annotationText, newBucket, newObject } from "../test/support/s3.js";
import { type Call, functionCost, meter, roundTrips } from "./bill.js";
import { heading, row, verdict } from "./report.js";

const DELAY_MS = 20;
const PAYLOAD = '{"label":"cat","score":0.9}'.padEnd(512);

/** Stands between the handler and the emulator, adds the delay, and writes each call down. */
async function slowProxy(calls: Call[]) {
  const server = createServer(async (incoming, outgoing) => {
    const start = performance.now();
    const [body] = await Promise.all([buffer(incoming), sleep(DELAY_MS)]);
    const { method, url: path, headers } = incoming;
    const [answer] = (await once(request(localStackUrl(), { method, path, headers }).end(body), "response")) as [
      IncomingMessage,
    ];
    const reply = await buffer(answer);
    const operation = String(headers["x-amz-target"] ?? "").split(".")[1];
    const exchanged = operation && { input: JSON.parse(String(body)), output: JSON.parse(String(reply)) };
    // Keys and a bucket's payer are cached for many requests, and are not part of any one.
    if (operation !== "GetSecretValue" && !path!.includes("requestPayment")) {
      calls.push({ start, end: performance.now(), name: operation ?? method!, ...exchanged });
    }
    outgoing.writeHead(answer.statusCode!, answer.headers).end(reply);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onCleanUp(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

async function measure(inlinePayloadBytes: number) {
  const calls: Call[] = [];
  const indexes = [{ name: "indexed", fields: ["label", "score"] }];
  const endpoint = await startEndpoint("lambda", {
    inlinePayloadBytes,
    indexes,
    env: { AWS_ENDPOINT_URL: await slowProxy(calls) },
  });
  const { s3 } = endpoint;
  const Bucket = await newBucket(endpoint.direct!);
  const fresh = (Key: string) => newObject(endpoint.direct!, { Bucket, Key });
  for (let n = 0; n < 10; n++) await annotate(s3, await fresh(`found/${n}`), "indexed", PAYLOAD);
  await findKeys(endpoint, Bucket, { name: "indexed" });

  const price = meter();
  const results = new Map<string, { trips: number; dollars: number }>();
  const count = async (label: string, act: () => Promise<unknown>) => {
    calls.length = 0;
    await act();
    const trips = roundTrips(calls);
    results.set(label, { trips, dollars: calls.reduce((sum, call) => sum + price(call), functionCost(trips)) });
  };
  const object = await fresh("photos/2026/12/IMG_0001.jpg");
  await count("Put, an object's first", () => annotate(s3, object, "ml.first", PAYLOAD));
  await annotationText(s3, object, "ml.first");
  await count("Put, a new name", () => annotate(s3, object, "ml.label", PAYLOAD));
  await count("Put, a replace", () => annotate(s3, object, "ml.label", PAYLOAD));
  await count("Get", () => annotationText(s3, object, "ml.label"));
  await count("Delete", () => s3.deleteObjectAnnotation({ ...object, AnnotationName: "ml.label" }));
  for (let n = 1; n < 10; n++) await annotate(s3, object, `ml.${n}`, PAYLOAD);
  await count("List of 10", () => s3.listObjectAnnotations(object));
  await count("Put, indexed on two fields", () => annotate(s3, object, "indexed", PAYLOAD));
  await count("Find, 10 matches", () =>
    findKeys(endpoint, Bucket, { name: "indexed", where: "label = 'cat'", prefix: "found/" }),
  );
  return results;
}

const TRIP_TARGETS: Record<string, [usual: number, inline: number]> = {
  Put: [3, 2],
  Get: [2, 1],
  List: [1, 1],
  Delete: [2, 2],
};

export async function callsAndCost() {
  const [usual, inline] = [await measure(0), await measure(1024)];
  heading("Round trips in sequence", "", "Default", "Target", "`inlinePayloadBytes`", "Target");
  for (const label of usual.keys()) {
    const targets = TRIP_TARGETS[/\w+/.exec(label)![0]];
    const cells = [usual, inline].flatMap((results, index) => {
      const { trips } = results.get(label)!;
      return [trips, targets ? verdict(trips, { atMost: targets[index]! }) : ""];
    });
    row(label, ...cells);
  }
  heading("Dollars for a million requests", "", "Default", "`inlinePayloadBytes`", "Target");
  for (const [label, { dollars }] of inline) {
    const hasTarget = /^(Put|List)/.test(label) && !label.includes("indexed");
    row(
      label,
      usual.get(label)!.dollars.toFixed(2),
      dollars.toFixed(2),
      hasTarget ? verdict(dollars, { atMost: 5 }) : "",
    );
  }
}
