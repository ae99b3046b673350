import { readFileSync } from "node:fs";
import { localStackUrl, uniqueName } from "../test/support/emulators.js";
import { serve, startListening } from "../test/support/processes.js";
import { inTurns, loadOf, sendEach, signed } from "./load.js";
import { heading, row, verdict } from "./report.js";

const ROUNDS = 25;
const POOL = 50_000;

const BARE_SERVER = `
  const body = Buffer.alloc(1024, "x");
  const server = require("node:http").createServer((request, response) => {
    request.on("end", () => response.end(request.method === "GET" ? body : undefined)).resume();
  });
  server.listen(0, "127.0.0.1", () => console.log("listening on http://127.0.0.1:" + server.address().port));`;

/** 1 KiB of JSON. Ten objects share each group. */
const payloadOf = (object: number) => Buffer.from(`{"group":${Math.floor(object / 10)}}`.padEnd(1024));
const pool = (request: (index: number) => Buffer) => Array.from({ length: POOL }, (_, index) => request(index));
/** Visits all of a population, in an order unlike the one it was written in. */
const scattered = (index: number, population: number) => (index * 7919) % population;

function bucketOn(url: string) {
  const bucket = `/${uniqueName("bench")}`;
  const named = (object: number, name: string) => `${bucket}/o${object}?annotation&annotationName=${name}`;
  const put = (object: number, name: string) => signed(url, "PUT", named(object, name), payloadOf(object));
  return {
    async fill(objects: number) {
      await sendEach(url, 1, () => signed(url, "PUT", bucket));
      await sendEach(url, objects, (object) => signed(url, "PUT", `${bucket}/o${object}`, Buffer.from("object")));
      await sendEach(url, objects, (object) => put(object, "facts"));
    },
    gets: (objects: number) =>
      loadOf(
        url,
        pool((index) => signed(url, "GET", named(scattered(index, objects), "facts"))),
      ),
    puts: (objects: number) =>
      loadOf(
        url,
        pool((index) => put(scattered(index, objects), `n${Math.floor(index / objects)}`)),
      ),
    finds: (objects: number) =>
      loadOf(
        url,
        pool((index) =>
          signed(url, "GET", `${bucket}?find-annotations&name=facts&where=group%3D${scattered(index, objects / 10)}`),
        ),
      ),
  };
}

export async function throughput() {
  const objects = 1000;
  const urls = [
    (await serve()).url,
    (await startListening(process.execPath, ["-e", BARE_SERVER])).url,
    localStackUrl(),
  ];
  const buckets = urls.map(bucketOn);
  for (const bucket of buckets) await bucket.fill(objects);

  heading(
    "Local throughput, requests a second",
    "",
    "Sidenote",
    "Bare node:http",
    "Share",
    "Target",
    "MiniStack",
    "Times",
    "Target",
  );
  for (const [label, load, share, times] of [
    ["Get", "gets", 0.15, 5],
    ["Put", "puts", 0.05, 2],
  ] as const) {
    const [ours = 0, bare = 0, emulator = 0] = await inTurns(
      ROUNDS,
      buckets.map((bucket) => bucket[load](objects)),
    );
    row(
      label,
      ours,
      bare,
      ours / bare,
      verdict(ours / bare, { atLeast: share }),
      emulator,
      ours / emulator,
      verdict(ours / emulator, { atLeast: times }),
    );
  }
}

export async function growth() {
  const populations = await Promise.all(
    [10_000, 100_000].map(async (objects) => {
      const server = await serve(["--index", "facts:group"]);
      const bucket = bucketOn(server.url);
      await bucket.fill(objects);
      return { objects, server, bucket };
    }),
  );
  heading("Growth, requests a second", "", "10,000 objects", "100,000 objects", "Slower by", "Target");
  for (const [label, load] of [
    ["Get", "gets"],
    ["Find, 10 matches", "finds"],
    ["Put", "puts"],
  ] as const) {
    const [small = 0, large = 0] = await inTurns(
      ROUNDS,
      populations.map(({ bucket, objects }) => bucket[load](objects)),
    );
    row(label, small, large, small / large, verdict(small / large, { atMost: 1.2 }));
  }
  const [small = 0, large = 0] = populations.map(
    ({ server }) =>
      (Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${server.child.pid}/status`, "utf8"))![1]) * 1024) / 1e6,
  );
  row("Peak memory, MB", small, large, "", verdict(large, { atMost: 250 }));
}
