// The whole cost of an annotation, by its size: the request and its log, the clean-up after it, and keeping it.
import { MAX_INLINE_PAYLOAD_BYTES } from "../core/annotations/payloads.js";
import { DAY_MS } from "../test/support/rig.js";
import { annotate, annotationText } from "../test/support/s3.js";
import { metered } from "./metered.js";
import { deadPayloadCost, S3_OWN_PUT, storageCost } from "./prices.js";
import { heading, row } from "./report.js";

const SIZES = [512, 4096, 16_384, 1_048_576];
/** Each has one annotation, which is the dearest case: nothing is shared. */
const OBJECTS = 40;
const GRACE_DAYS = 7;
/** Garbage that only a scan can find waits half a grace period for it, on average, and then a whole one. */
const DAYS_IF_SCANNED = 1.5 * GRACE_DAYS;
/** From one run to the next, so that there is a run after each look at a marked set. */
const MS_BETWEEN_LOOKS = [60_000, 15 * 60_000, ...Array(7).fill((GRACE_DAYS * DAY_MS) / 8)];

async function lifeOf(size: number, isInline: boolean) {
  const endpoint = await metered({ inlinePayloadBytes: isInline ? size : 0 });
  const { s3, request, sweep } = endpoint;
  const payload = "x".repeat(size);
  const upload = () =>
    Promise.all(Array.from({ length: OBJECTS }, (_, n) => endpoint.fresh(`photos/2026/12/IMG_${n}.jpg`)));
  const objects = await upload();
  const forEach = async (act: (object: (typeof objects)[number]) => Promise<unknown>) => {
    let sum = 0;
    for (const object of objects) sum += (await request(() => act(object))).dollars;
    return sum / OBJECTS;
  };
  /** Two sweeps find garbage and remove it, with runs between them. What all would cost without it is taken off. */
  const cleanUp = async (between: number[] = []) => {
    const round = async () => {
      let sum = await sweep();
      for (const ms of between) sum += await sweep(ms);
      return sum + (await sweep());
    };
    return ((await round()) - (await round())) / OBJECTS;
  };
  const deadPayload = (days: number) => (isInline ? 0 : deadPayloadCost(size, days));
  const inTrash = (days: number) => (storageCost(size, isInline) * days) / 30 + deadPayload(0);
  const putEach = () => forEach((object) => annotate(s3, object, "ml.label", payload));

  await s3.listObjectAnnotations(objects[0]!);
  await sweep();
  const idle = await sweep();
  const put = await putEach();
  const keep = (((await sweep()) - idle) / OBJECTS) * (30 / GRACE_DAYS) + storageCost(size, isInline);
  const get = await forEach((object) => annotationText(s3, object, "ml.label"));
  const replace = (await putEach()) + (await cleanUp()) + deadPayload(DAYS_IF_SCANNED);
  const trash = (await forEach((object) => s3.deleteObject(object))) + (await cleanUp()) + inTrash(GRACE_DAYS);

  await upload();
  await putEach();
  await Promise.all(objects.map((object) => endpoint.direct!.deleteObject(object)));
  const bypassed = (await cleanUp(MS_BETWEEN_LOOKS)) + inTrash(DAYS_IF_SCANNED);
  return [put, get, keep, replace, trash, bypassed];
}

/** The least size at which an inline Put costs more. */
async function sizeAbove(dollars: number, putCost: (size: number) => Promise<number>) {
  let [low, high] = [0, MAX_INLINE_PAYLOAD_BYTES];
  while (high - low > 1) {
    const size = (low + high) >> 1;
    if ((await putCost(size)) > dollars) high = size;
    else low = size;
  }
  return high;
}

export async function bill() {
  heading(
    "Dollars for a million",
    "Payload",
    "Put",
    "Get",
    "Keep for a month",
    "Replace",
    "Delete the object",
    "Delete it on the origin",
  );
  for (const size of SIZES) {
    for (const isInline of size <= MAX_INLINE_PAYLOAD_BYTES ? [false, true] : [false]) {
      const label = `${size.toLocaleString("en-US")} bytes${isInline ? ", inline" : ""}`;
      row(label, ...(await lifeOf(size, isInline)).map((dollars) => dollars.toFixed(2)));
    }
  }

  const putCostOn = async (inlinePayloadBytes: number) => {
    const { s3, fresh, request } = await metered({ inlinePayloadBytes });
    let count = 0;
    const put = async (size: number) => {
      const object = await fresh(`photos/2026/12/IMG_${count++}.jpg`);
      return request(() => annotate(s3, object, "ml.label", "x".repeat(size)));
    };
    await put(1);
    // The cheaper of two, since now and then a request also reads the declarations again.
    return async (size: number) =>
      [await put(size), await put(size)].sort((left, right) => left.dollars - right.dollars)[0]!;
  };
  const [usual, inline] = [await (await putCostOn(0))(512), await putCostOn(MAX_INLINE_PAYLOAD_BYTES)];
  const inlineCost = async (size: number) => (await inline(size)).dollars;
  heading("Where inline stops paying", "", "");
  row("An inline Put costs more than S3's own, from bytes", await sizeAbove(S3_OWN_PUT, inlineCost));
  row("An inline Put costs more than one to the bucket, from bytes", await sizeAbove(usual.dollars, inlineCost));
  row("Of each million requests' dollars, logs are", usual.logs.toFixed(2));
}
