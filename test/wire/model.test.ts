import fc from "fast-check";
import { expect, it } from "vitest";
import { etagOf, ModelBucket, type ModelVersion } from "../support/model.js";
import { send } from "../support/raw.js";
import { PROPERTY, seeded } from "../support/seeded.js";
import { annotationNames, annotationText, assembly, newBucket, outcome, useEndpoint } from "../support/wire.js";

// The emulators go their own ways once versioning is suspended.
const endpoint = useEndpoint({ strictS3: true });

interface Real {
  Bucket: string;
  /** The endpoint's id for each of the model's. */
  ids: Map<ModelVersion["id"], string | undefined>;
}

const command = <Input>(
  label: string,
  input: fc.Arbitrary<Input>,
  run: (input: Input, model: ModelBucket, real: Real) => Promise<void>,
) =>
  input.map(
    (value): fc.AsyncCommand<ModelBucket, Real> => ({
      check: () => true,
      run: (model, real) => run(value, model, real),
      toString: () => `${label} ${JSON.stringify(value)}`,
    }),
  );

const key = fc.constantFrom("a", "a", "a.b");
const text = fc.constantFrom("x", "y", "z");
/** The version to name, by age, if there is one that old. */
const age = fc.constantFrom(9, 9, 9, 0, 1, 2);
const condition = fc.constantFrom<Record<string, string>>(
  {},
  {},
  { "if-none-match": "*" },
  { "if-match": etagOf("x") },
  { "if-match": etagOf("y") },
);

function noteId({ ids }: Real, version: ModelVersion | undefined, id: string | undefined) {
  if (version && version.id !== "null") ids.set(version.id, id);
}

const putObject = command(
  "put object",
  fc.record({ key, body: fc.constantFrom("same", "other") }),
  async ({ key, body }, model, real) => {
    const { VersionId } = await endpoint.s3.putObject({ Bucket: real.Bucket, Key: key, Body: body });
    noteId(real, model.write(key, body), VersionId);
  },
);

const deleteObject = command("delete object", fc.record({ key, age }), async ({ key, age }, model, real) => {
  const named = model.versions(key)[age];
  const { VersionId } = await endpoint.s3.deleteObject({
    Bucket: real.Bucket,
    Key: key,
    VersionId: named && real.ids.get(named.id),
  });
  if (named) model.deleteVersion(key, named);
  else noteId(real, model.delete(key), VersionId);
});

const setVersioning = command(
  "versioning",
  fc.constantFrom("Enabled", "Suspended"),
  async (Status, model, { Bucket }) => {
    await endpoint.s3.putBucketVersioning({ Bucket, VersioningConfiguration: { Status } });
    model.versioning = Status;
  },
);

const copy = command(
  "copy",
  fc.record({ key, age, to: key, directive: fc.constantFrom("COPY", "COPY", "EXCLUDE") }),
  async ({ key, age, to, directive }, model, real) => {
    const named = model.versions(key)[age];
    const source = named ?? model.versions(key)[0];
    const CopySource = `${real.Bucket}/${key}${named ? `?versionId=${real.ids.get(named.id)}` : ""}`;
    const call = endpoint.s3.copyObject({
      Bucket: real.Bucket,
      Key: to,
      CopySource,
      MetadataDirective: "REPLACE",
      AnnotationDirective: directive,
    });
    if (source?.body === undefined)
      return expect(await outcome(call)).toBe(named ? "400 InvalidRequest" : "404 NoSuchKey");
    noteId(
      real,
      model.write(to, source.body, directive === "COPY" ? source.annotations : undefined),
      (await call).VersionId,
    );
  },
);

const annotation = command(
  "annotation",
  fc.record({
    method: fc.constantFrom("PUT", "PUT", "PUT", "DELETE", "GET"),
    key,
    age,
    name: fc.constantFrom("m", "n"),
    text,
    condition,
  }),
  async ({ method, key, age, name, text, condition }, model, real) => {
    const named = model.versions(key)[age];
    const headers = method === "PUT" || (method === "DELETE" && condition["if-match"]) ? condition : {};
    const target = `/${real.Bucket}/${key}?annotation&annotationName=${name}${named ? `&versionId=${real.ids.get(named.id)}` : ""}`;
    const response = await send(endpoint, { method, target, headers, body: method === "PUT" ? text : "" });

    const annotations = model.annotationsOf(key, named);
    if (typeof annotations === "string") return expect(response.outcome).toBe(annotations);
    const current = annotations.get(name);
    if (
      (headers["if-none-match"] && current) ||
      (headers["if-match"] && headers["if-match"] !== etagOf(current ?? ""))
    ) {
      return expect(response.outcome).toBe("412 PreconditionFailed");
    }
    if (method === "GET")
      return expect(current ? response.text : response.outcome).toBe(current ?? "404 NoSuchAnnotation");
    expect(response.status).toBe(method === "PUT" ? 200 : 204);
    if (method === "PUT") annotations.set(name, text);
    else annotations.delete(name);
  },
);

async function compareEverything(model: ModelBucket, { Bucket, ids }: Real) {
  for (const [Key, versions] of model.keys) {
    for (const { id, annotations } of versions.filter(({ body }) => body !== undefined)) {
      const object = { Bucket, Key, VersionId: ids.get(id) };
      const found = (await annotationNames(endpoint.s3, object)).map(async (name) => [
        name,
        await annotationText(endpoint.s3, object, name!),
      ]);
      expect(await Promise.all(found)).toEqual([...annotations].sort());
    }
  }
}

it("behaves as the plain model does, whatever is done in whatever order", PROPERTY, async () => {
  const commands = fc.commands(
    [putObject, putObject, deleteObject, setVersioning, copy, copy, ...Array(6).fill(annotation)],
    { maxCommands: 60, size: "max" },
  );
  const property = fc.asyncProperty(commands, async (sequence) => {
    const model = new ModelBucket();
    const real: Real = { Bucket: await newBucket(endpoint.s3), ids: new Map([["null", "null"]]) };
    await endpoint.s3.putObject({ Bucket: real.Bucket, Key: "a", Body: "same" });
    model.write("a", "same");
    await fc.asyncModelRun(() => ({ model, real }), sequence);
    await compareEverything(model, real);
  });
  await fc.assert(property, seeded(assembly === "local" ? 30 : 10));
});
