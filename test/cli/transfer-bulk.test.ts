import { expect, it } from "vitest";
import { cli, jsonLines } from "../support/command-line.js";
import { CREDENTIALS } from "../support/endpoint.js";
import { bypass, sqliteStores, startRig } from "../support/rig.js";
import { annotate, newBucket, newObject, useEndpoint } from "../support/wire.js";

const LISTER = { accessKeyId: "lister", secretAccessKey: "lists all, gets some" };
const grants = [
  { actions: ["sidenote:FindAnnotations", "s3:ListBucket", "s3:ListObjectAnnotations"], buckets: ["*"] },
  { actions: ["s3:GetObjectAnnotation"], buckets: ["*"], namePrefix: "ml." },
];
const endpoint = useEndpoint({ keys: [{ ...LISTER, grants }] });

it("an export names an annotation that the key may list and not get", async () => {
  const object = await newObject(endpoint.s3);
  for (const name of ["ml.label", "secret"]) await annotate(endpoint.s3, object, name);
  const { code, stdout, stderr } = await cli({ url: endpoint.url, credentials: LISTER }, [
    "export",
    `s3://${object.Bucket}`,
  ]);
  expect([code, jsonLines(stdout).map(({ name }) => name)]).toEqual([5, ["ml.label"]]);
  expect(stderr).toContain("secret: AccessDenied");
});

it("an export counts hidden annotations beside live ones, and makes no call for an object that has none", async () => {
  const rig = await startRig(sqliteStores);
  const Bucket = await newBucket(rig.s3);
  for (const Key of ["bare", "changed"]) await newObject(rig.s3, { Bucket, Key });
  const changed = { Bucket, Key: "changed" };
  await annotate(rig.s3, changed, "lost");
  await bypass(rig, "PutObject", changed);
  await annotate(rig.s3, changed, "new");
  const { stderr } = await cli({ url: rig.url, credentials: CREDENTIALS }, ["export", `s3://${Bucket}`]);
  expect(stderr).toMatch(/1 hidden|1 annotation.* hidden/);
  expect(rig.log.filter(({ key, method }) => key === "bare" && method === "GET")).toEqual([]);
});
