// What a Function URL or a proxy may change on the way. The server checks signatures and digests, so a request that
// it accepts has arrived as it was sent.
import { createHash } from "node:crypto";
import { Readable } from "node:stream";
import { GetObjectAnnotationCommand, HeadObjectCommand, PutObjectAnnotationCommand } from "@aws-sdk/client-s3";
import { getSignedUrl } from "@aws-sdk/s3-request-presigner";
import { isNamed, statusOf } from "../../client/errors.js";
import { addHeaders, onAnswer } from "../../client/requests.js";
import {
  annotationAddress,
  type Check,
  expectRefusal,
  expectSame,
  KnownLimit,
  type Patient,
  roundTrip,
  SAMPLE,
} from "./check.js";
import { OBJECT_TEXT } from "./scratch.js";

const NEIGHBOUR_TEXT = "Another object.";

const PRESIGNED_SECONDS = 60;

const md5 = (text: string): string => createHash("md5").update(text).digest("base64");

async function tryKeys(patient: Patient, ...keys: string[]): Promise<void> {
  for (const key of keys) {
    const annotation = await annotationAddress(patient, "key", key);
    const { Key } = await patient.s3.putObjectAnnotation({ ...annotation, AnnotationPayload: SAMPLE });
    expectSame("The key that arrived", Key, annotation.Key);
  }
}

async function putWithHeaders(patient: Patient, payload: Buffer, headers: Record<string, string>): Promise<void> {
  const annotation = await annotationAddress(patient, "headers");
  const command = new PutObjectAnnotationCommand({ ...annotation, AnnotationPayload: payload });
  addHeaders(command, headers);
  await patient.s3.send(command);
}

const putLatin1 = (patient: Patient, type: string): Promise<void> =>
  expectRefusal(putWithHeaders(patient, Buffer.from("café", "latin1"), { "content-type": type }), 415);

export const TRANSPORT_CHECKS: Check[] = [
  {
    id: "presigned",
    title: "A presigned URL works",
    remedy: "A proxy must pass on the X-Amz- parameters of the query. Until it does, sign in headers.",
    async run(patient) {
      const annotation = await annotationAddress(patient, "presigned");
      await roundTrip(patient, annotation);
      const url = await getSignedUrl(patient.s3, new GetObjectAnnotationCommand(annotation), {
        expiresIn: PRESIGNED_SECONDS,
      });
      const answer = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(PRESIGNED_SECONDS * 1000) });
      const text = await answer.text();
      expectSame("The status", answer.status, 200);
      expectSame("The payload", text, SAMPLE);
    },
  },
  {
    id: "aws-chunked",
    title: "A body in aws-chunked framing arrives with its trailer",
    remedy: "boto3 sends every payload so over HTTPS. Have clients set AWS_REQUEST_CHECKSUM_CALCULATION=when_required.",
    async run(patient) {
      const bytes = Buffer.from(SAMPLE);
      // The SDK frames a stream, and reads its length from this property.
      const AnnotationPayload = Object.assign(Readable.from([bytes]), { byteLength: bytes.length });
      await roundTrip(patient, await annotationAddress(patient, "chunked"), {
        AnnotationPayload,
        ChecksumAlgorithm: "CRC32",
      });
    },
  },
  {
    id: "content-md5",
    title: "Content-MD5 arrives and is checked",
    remedy:
      "A proxy must pass on Content-MD5. Until it does, have clients send an x-amz-checksum- header in its place.",
    async run(patient) {
      const annotation = await annotationAddress(patient, "md5");
      await roundTrip(patient, annotation, { ContentMD5: md5(SAMPLE) });
      await expectRefusal(roundTrip(patient, annotation, { ContentMD5: md5("other") }), "BadDigest");
    },
  },
  {
    id: "dot-segments",
    title: "Keys with // and .. are left as they are, or refused",
    remedy: "Turn off path normalisation in any proxy. If the platform does it, avoid such keys.",
    async run(patient) {
      const { scratch } = patient;
      const neighbour = await scratch.object("c", NEIGHBOUR_TEXT);
      const climbing = { ...neighbour, Key: `${scratch.address.key}a/../c` };
      if ((await scratch.text(climbing).catch(() => undefined)) === NEIGHBOUR_TEXT) {
        throw new KnownLimit(
          "The store takes a/../c for c. Sidenote keeps such keys within each grant and bucket, but two keys can " +
            "name one object, so avoid them.",
        );
      }
      for (const key of ["a//b", "a/../c"]) {
        await tryKeys(patient, key).catch((error: Error) => {
          // A 403 is not such a refusal: it is how a signature fails when a proxy has changed the path.
          if (statusOf(error.cause) !== 400) throw error;
        });
      }
    },
  },
  {
    id: "key-characters",
    title: "Keys with ~, +, %, spaces and other scripts are left as they are",
    remedy: "A proxy must pass on the path without decoding it. If the platform decodes it, avoid such keys.",
    run: (patient) => tryKeys(patient, "a~b", "a+b %41 é 日本"),
  },
  {
    id: "header-bytes",
    title: "Header values beyond ASCII arrive",
    remedy: "Have clients encode metadata values as RFC 2047 words, which are ASCII.",
    async run(patient) {
      // Node sends each character as one byte: the first is Latin-1 on the wire, and the second UTF-8.
      for (const value of ["café", Buffer.from("日本").toString("latin1")]) {
        await putWithHeaders(patient, Buffer.from(SAMPLE), { "x-amz-meta-doctor": value });
      }
    },
  },
  {
    id: "invalid-utf8",
    title: "A body that is not UTF-8 arrives, and is refused as a payload",
    remedy: "A proxy must pass on bodies as bytes, and never as text.",
    async run(patient) {
      await putLatin1(patient, "application/octet-stream");
      await putLatin1(patient, "text/plain").catch((error: unknown) => {
        if (!isNamed(error, "XAmzContentSHA256Mismatch", "IncompleteBody", "BadDigest")) throw error;
        throw new KnownLimit(
          "A Function URL reads a body with a text type as UTF-8, so one in another encoding fails its checksum. " +
            "Annotations are UTF-8 anyway. Upload such objects to the bucket itself.",
        );
      });
    },
  },
  {
    id: "not-modified",
    title: "An unchanged annotation is answered 304",
    remedy: "A proxy must pass on If-None-Match, and answers that have no body. Only Sidenote has this.",
    async run(patient) {
      const annotation = await annotationAddress(patient, "unchanged");
      const command = new GetObjectAnnotationCommand(annotation);
      addHeaders(command, { "if-none-match": await roundTrip(patient, annotation) });
      await expectRefusal(patient.s3.send(command), 304);
    },
  },
  {
    id: "head-size",
    title: "HeadObject reports the object's size",
    remedy: "The key needs s3:GetObject, and a proxy must pass on the Content-Length of an answer to HEAD.",
    async run({ s3, scratch }) {
      const command = new HeadObjectCommand(await scratch.object("object"));
      let isRemapped = false;
      onAnswer(command, ({ headers }) => {
        isRemapped = "x-amzn-remapped-content-length" in headers;
      });
      const { ContentLength } = await s3.send(command);
      if (isRemapped && ContentLength !== OBJECT_TEXT.length) {
        throw new KnownLimit(
          "A Function URL renames Content-Length to x-amzn-Remapped-Content-Length. Annotations do not need it. " +
            "Tools that do, such as aws s3 cp, should download from the bucket itself.",
        );
      }
      expectSame("The size", ContentLength, OBJECT_TEXT.length);
    },
  },
];
