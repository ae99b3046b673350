// The whole cost of an annotation, by its size: the request and its log, the clean-up after it, and keeping it.
import { MAX_INLINE_PAYLOAD_BYTES } from "../core/annotations/payloads.js";
import { annotate, annotationText } from "../test/support/s3.js";
import { metered } from "./metered.js";
import { S3_OWN_PUT, storageCost } from "./prices.js";
import { heading, row } from "./report.js";

const SIZES = [512, 4096, 16_384, 1_048_576];
/** Each has one annotation, which is the dearest case: nothing is shared. */
const OBJECTS = 40;
const SWEEPS_A_MONTH = 30 / 7;

async function lifeOf(size: number, isInline: boolean) {
  const endpoint = await metered({ inlinePayloadBytes: isInline ? size : 0 });
  const { s3, request, sweep } = endpoint;
  const payload = "x".repeat(size);
  const objects = await Promise.all(
    Array.from({ length: OBJECTS }, (_, n) => endpoint.fresh(`photos/2026/12/IMG_${n}.jpg`)),
  );
  const forEach = async (act: (object: (typeof objects)[number]) => Promise<unknown>) => {
    let sum = 0;
    for (const object of objects) sum += (await request(() => act(object))).dollars;
    return sum / OBJECTS;
  };
  /** Two sweeps find garbage and remove it. What they would cost without it is taken off. */
  const cleanUp = async () => ((await sweep()) + (await sweep()) - 2 * (await sweep())) / OBJECTS;

  await s3.listObjectAnnotations(objects[0]!);
  await sweep();
  const idle = await sweep();
  const put = await forEach((object) => annotate(s3, object, "ml.label", payload));
  const keep = (((await sweep()) - idle) / OBJECTS) * SWEEPS_A_MONTH + storageCost(size, isInline);
  const get = await forEach((object) => annotationText(s3, object, "ml.label"));
  const replace = (await forEach((object) => annotate(s3, object, "ml.label", payload))) + (await cleanUp());
  const trash = (await forEach((object) => s3.deleteObject(object))) + (await cleanUp());
  return [put, replace, get, trash, keep];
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
    "Replace, and its clean-up",
    "Get",
    "Delete the object, and empty the trash",
    "Keep for a month",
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
