// A find, against what a user of S3 would do in its place. Both go through the JS SDK.
import { paginateListObjectsV2 } from "@aws-sdk/client-s3";
import pMap from "p-map";
import { type ObjectQuery, SidenoteClient } from "../client/index.js";
import { s3Client } from "../test/support/endpoint.js";
import { annotate, annotationText, collected } from "../test/support/s3.js";
import { bucketOn } from "./buckets.js";
import { inTurns, KEY, median, millisecondsOf, serve } from "./load.js";
import { heading, row, verdict } from "./report.js";

const OBJECTS = 100_000;

export async function finding() {
  const { url } = await serve(["--index", "s3.tags:group"]);
  const filled = bucketOn(url, OBJECTS);
  await filled.fill({ tagged: true });
  const Bucket = filled.name;
  const s3 = s3Client(url, { credentials: KEY });
  const sidenote = new SidenoteClient(s3);

  const requireTen = (matches: unknown[]) => {
    if (matches.length !== 10) throw new Error(`There were ${matches.length} matches, not 10.`);
  };
  const find = (query: Partial<ObjectQuery>) => () =>
    millisecondsOf(async () => requireTen(await collected(sidenote.find({ bucket: Bucket, ...query }))));
  async function* keys() {
    for await (const { Contents } of paginateListObjectsV2({ client: s3 }, { Bucket }))
      yield* Contents!.map(({ Key }) => Key!);
  }
  const byHand = (isMatch: (Key: string) => Promise<boolean>) =>
    millisecondsOf(async () => requireTen((await pMap(keys(), isMatch, { concurrency: 16 })).filter(Boolean)));

  heading("Ten matches among 100,000 objects, milliseconds", "", "Find", "List, and ask about each", "Times", "Target");
  const [byTag = 0] = await inTurns(21, [find({ where: "s3.tags:group = '7'" })]);
  const tagging = await byHand(async (Key) => (await s3.getObjectTagging({ Bucket, Key })).TagSet![0]!.Value === "7");
  row("By an indexed tag", byTag, tagging, tagging / byTag, verdict(tagging / byTag, { atLeast: 100 }));

  const scan = find({ where: "facts:group = 7", scan: true });
  const [byScan = 0] = await inTurns(3, [scan]);
  const getting = await byHand(
    async (Key) => JSON.parse(await annotationText(s3, { Bucket, Key }, "facts")).group === 7,
  );
  row("By a scan of an annotation", byScan, getting, getting / byScan, verdict(getting / byScan, { atLeast: 5 }));

  let isScanning = true;
  const scanning = scan().finally(() => {
    isScanning = false;
  });
  const waits: number[] = [];
  while (isScanning) waits.push(await millisecondsOf(() => annotationText(s3, { Bucket, Key: "o1" }, "facts")));
  await scanning;
  row("A Get during the scan: median, and longest", median(waits), Math.max(...waits), "", "");

  await annotate(s3, { Bucket, Key: "o99999" }, "long", `${"a".repeat(1_000_000)}€`);
  const where = `text(long) ILIKE '%${"_".repeat(253)}b%'`;
  const hardest: ObjectQuery = { bucket: Bucket, keyPrefix: "o99999", where, scan: true };
  const [matching = 0] = await inTurns(5, [() => millisecondsOf(() => collected(sidenote.find(hardest)))]);
  row("The longest pattern, on a text of 1 MB", matching, "", "", "");
}
