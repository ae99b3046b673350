// A small bucket to try things on. Its pictures, labels and scores are all made here, by code.
import pMap from "p-map";
import { putAnnotation } from "../api/annotations.js";
import { createBucket } from "../api/buckets.js";
import { putObject } from "../api/objects.js";
import { putTags } from "../api/tags.js";
import { drawScene, HEIGHT, type Scene, WIDTH } from "./drawing.js";

const PICTURES = 24;
const PICTURES_AT_ONCE = 4;

// The lists have unlike lengths, so that their members meet in many ways. Repeats make the counts uneven.
const SHAPES = ["star", "circle", "triangle", "hexagon", "circle", "star", "circle"] as const;
const COLOURS = ["amber", "blue", "red", "green", "violet"] as const;
const SKIES = ["night", "noon", "dawn", "noon"] as const;

const nth = <Member>(list: readonly [Member, ...Member[]], index: number): Member =>
  list[index % list.length] ?? list[0];

/** From 0 to 1: evenly spread, and the same every time. */
const spread = (index: number, step: number): number => ((index + 1) * Math.sqrt(step)) % 1;

/** Resolves with the bucket's name, which is none of those that are taken. */
export async function makeSampleBucket(taken: string[]): Promise<string> {
  let bucket = "sample";
  for (let number = 2; taken.includes(bucket); number++) bucket = `sample-${number}`;
  await createBucket(bucket);
  await pMap(Array(PICTURES).keys(), (index) => addPicture(bucket, index), { concurrency: PICTURES_AT_ONCE });
  return bucket;
}

async function addPicture(bucket: string, index: number): Promise<void> {
  const scene: Scene = {
    shape: nth(SHAPES, index),
    colour: nth(COLOURS, index),
    sky: nth(SKIES, index),
    x: Math.round(WIDTH * (0.3 + 0.4 * spread(index, 2))),
    y: Math.round(HEIGHT * (0.36 + 0.16 * spread(index, 3))),
    radius: Math.round(80 + 50 * spread(index, 5)),
  };
  const { shape, colour, sky, x, y, radius } = scene;
  const label = {
    label: shape,
    score: Math.round(55 + 44 * spread(index, 7)) / 100,
    colour,
    box: { x: x - radius, y: y - radius, width: 2 * radius, height: 2 * radius },
    source: "sample, made by code",
  };
  const object = { bucket, key: `picture-${String(index + 1).padStart(2, "0")}.jpg` };
  await putObject(object, await drawScene(scene));
  await putAnnotation(object, "ml.label", JSON.stringify(label, null, 2), {});
  await putAnnotation(object, "summary", `One ${colour} ${shape} over hills at ${sky}.`, {});
  await putTags(object, [["split", index % 4 === 3 ? "test" : "train"]]);
}
