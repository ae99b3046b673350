// What the store behind the endpoint may get wrong.
import { randomBytes } from "node:crypto";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { isNamed, statusOf } from "../../client/errors.js";
import { percentEncodePath } from "../../core/http/target.js";
import { Failure } from "../failure.js";
import {
  annotationAddress,
  type Check,
  expectPayload,
  expectSame,
  KnownLimit,
  type Patient,
  roundTrip,
  SAMPLE,
} from "./check.js";
import { OBJECT_TEXT } from "./scratch.js";

/** Beyond what the server verifies in memory. */
const LARGE_BYTES = 7 * 1024 * 1024;
const SEE_THE_LOG = "The server's log has the origin's own answer.";

/** A key, or a bucket, that may only be annotated is not at fault. */
function needing(action: string, run: Check["run"]): Check["run"] {
  return (patient) =>
    run(patient).catch((error: Error) => {
      if (!isNamed(error, "AccessDenied") || !/no grant|not set up/.test(error.message)) throw error;
      throw new KnownLimit(`It was not tried, since this key or this endpoint is not allowed ${action}.`);
    });
}

function unlessTooLarge(error: unknown): never {
  if (statusOf(error) !== 413) throw error;
  throw new KnownLimit(
    "The endpoint takes no body of 7 MiB, as a Function URL does not. Upload large objects to the bucket itself.",
  );
}

/** The SDK frames a stream, and sends its checksum last. */
const streamOf = (bytes: Buffer): Readable => Readable.from([bytes]);

async function tag({ s3 }: Patient, object: { Bucket: string; Key: string }): Promise<void> {
  await s3.putObjectTagging({ ...object, Tagging: { TagSet: [{ Key: "doctor", Value: "a 1" }] } });
}

export const STORE_CHECKS: Check[] = [
  {
    id: "tagging",
    title: "Tags are kept, and leave the object alone",
    remedy: SEE_THE_LOG,
    run: needing("the tagging actions", async (patient) => {
      const object = await patient.scratch.object("tagged");
      await tag(patient, object);
      const { TagSet = [] } = await patient.s3.getObjectTagging(object);
      expectSame("The tag set", TagSet.map(({ Key, Value }) => `${Key}=${Value}`).join(), "doctor=a 1");
      await patient.s3.deleteObjectTagging(object);
      expectSame("The object", await patient.scratch.text(object), OBJECT_TEXT);
    }),
  },
  {
    id: "moving-date",
    title: "An object's date stays, and so do its annotations, when its tags change",
    remedy: "Run the server with --identity content, or give the bucket that identity. Then run sidenote restore.",
    run: needing("the tagging actions", async (patient) => {
      const { AnnotationName, ...object } = await annotationAddress(patient, "date", "dated");
      await roundTrip(patient, { ...object, AnnotationName });
      const dateOf = async (): Promise<number> => Number((await patient.s3.headObject(object)).LastModified);
      const before = await dateOf();
      await sleep(1100);
      await tag(patient, object);
      await expectPayload(patient, { ...object, AnnotationName }, SAMPLE);
      if (Object.is(await dateOf(), before)) return;
      throw new KnownLimit(
        "The store moves Last-Modified when tags change. Through Sidenote the annotations stay, but a direct change of " +
          "tags or ACL hides them, unless the server has --identity content.",
      );
    }),
  },
  {
    id: "copy",
    title: "A copy carries annotations, replaces the target's, and can leave them out",
    remedy: SEE_THE_LOG,
    run: needing("s3:PutObject", async (patient) => {
      const { s3, scratch } = patient;
      const [source, target] = [
        await annotationAddress(patient, "source", "source"),
        await annotationAddress(patient, "target", "target"),
      ];
      for (const annotation of [source, target]) await roundTrip(patient, annotation);
      const object = { Bucket: target.Bucket, Key: target.Key };
      const CopySource = `${source.Bucket}/${percentEncodePath(source.Key)}`;
      for (const [AnnotationDirective, expected] of [
        ["COPY", "doctor.source"],
        ["EXCLUDE", ""],
      ] as const) {
        scratch.wrote(object, await s3.copyObject({ ...object, CopySource, AnnotationDirective }));
        const { Annotations = [] } = await s3.listObjectAnnotations(object);
        expectSame(
          `After ${AnnotationDirective}, the listing`,
          Annotations.map(({ AnnotationName }) => AnnotationName).join(),
          expected,
        );
      }
    }),
  },
  {
    id: "large-upload",
    title: "An upload of 7 MiB with a trailer is stored byte for byte",
    remedy:
      "The server's TMPDIR needs room for each large upload, and a proxy must pass on aws-chunked bodies as they are.",
    run: needing("s3:PutObject", async ({ s3, scratch }) => {
      const [object, bytes] = [await scratch.object("large"), randomBytes(LARGE_BYTES)];
      const upload = {
        ...object,
        Body: streamOf(bytes),
        ContentLength: bytes.length,
        ChecksumAlgorithm: "CRC32",
      } as const;
      scratch.wrote(object, await s3.putObject(upload).catch(unlessTooLarge));
      const { Body, ContentEncoding } = await s3.getObject(object);
      const stored = Buffer.from((await Body?.transformToByteArray()) ?? []);
      expectSame("The size", stored.length, bytes.length);
      expectSame("The Content-Encoding", ContentEncoding, undefined);
      if (!stored.equals(bytes)) throw new Failure("The bytes that came back are not those that were sent.");
    }),
  },
  {
    id: "broken-upload",
    title: "A large upload that is damaged leaves the object as it was",
    remedy: "Objects are not safe here. Upgrade Sidenote, and check that no proxy sends uploads past it.",
    run: needing("s3:PutObject", async ({ s3, scratch }) => {
      const object = await scratch.object("broken");
      const upload = s3.putObject({ ...object, Body: randomBytes(LARGE_BYTES), ChecksumCRC32: "AAAAAQ==" });
      await upload.then(
        (answer) => scratch.wrote(object, answer),
        (error: unknown) => isNamed(error, "BadDigest") || unlessTooLarge(error),
      );
      expectSame("The object", await scratch.text(object), OBJECT_TEXT);
    }),
  },
];
