// Whether the endpoint does its job at all.

import { statusOf } from "../../client/errors.js";
import type { ObjectAnnotations, SidenoteClient } from "../../client/index.js";
import { MAX_PAYLOAD_BYTES } from "../../core/annotations/rules.js";
import { annotationAddress, type Check, expectPayload, expectRefusal, expectSame, roundTrip, SAMPLE } from "./check.js";
import { OBJECT_TEXT, type Scratch } from "./scratch.js";

const SEE_THE_LOG = "Check the key's grants, then the server's log, which names any permission that it lacks.";

const isAbsent = ({ name }: Error): boolean => name === "NoSuchKey" || name === "NoSuchBucket";

/** Sidenote names the origin in every failure that comes from there. */
const isAboutOrigin = (error: Error): boolean => /\borigin\b/.test(error.message) && statusOf(error) !== undefined;

const absentIn = (sidenote: SidenoteClient, { address }: Scratch): ObjectAnnotations =>
  sidenote.object({ bucket: address.bucket, key: `${address.key}absent` });

export const OPERATION_CHECKS: Check[] = [
  {
    id: "signature",
    title: "A request signed in its Authorization header is understood",
    remedy:
      "If the URL and key are right, a proxy may change Authorization or Host: " +
      "declare the public host name with --signed-host. A Function URL must have the auth type NONE.",
    isVital: true,
    async run({ sidenote, scratch }) {
      // The client makes sure that the endpoint has annotations before anything is written. The object need not exist.
      await absentIn(sidenote, scratch)
        .list()
        .catch((error: Error) => {
          // These come only after the signature has been accepted.
          const isBeyondGrants = error.name === "AccessDenied" && /no grant|does not serve/.test(error.message);
          if (!isAbsent(error) && !isBeyondGrants && !isAboutOrigin(error)) throw error;
        });
    },
  },
  {
    id: "origin",
    title: "The endpoint reaches the store behind it",
    remedy: "The fault is between the server and its origin, and not on the way to the server. Mend it there.",
    isVital: true,
    run: ({ sidenote, scratch }) =>
      absentIn(sidenote, scratch)
        .list()
        .catch((error: Error) => (isAboutOrigin(error) ? Promise.reject(error) : undefined)),
  },
  {
    id: "scratch",
    title: "A scratch object can be written",
    remedy: "Name a place that the key may write to, as s3://bucket/prefix. If the endpoint may not, add --origin.",
    isVital: true,
    run: ({ scratch }) => scratch.object("object"),
  },
  {
    id: "put",
    title: "PutObjectAnnotation stores a payload, and leaves the object alone",
    remedy: SEE_THE_LOG,
    isVital: true,
    async run(patient) {
      const { AnnotationName, ...object } = await annotationAddress(patient, "basic");
      await patient.s3.putObjectAnnotation({ ...object, AnnotationName, AnnotationPayload: SAMPLE });
      expectSame("The object", await patient.scratch.text(object), OBJECT_TEXT);
    },
  },
  {
    id: "get",
    title: "GetObjectAnnotation returns the same bytes",
    remedy: SEE_THE_LOG,
    run: async (patient) => expectPayload(patient, await annotationAddress(patient, "basic"), SAMPLE),
  },
  {
    id: "list",
    title: "ListObjectAnnotations names it",
    remedy: SEE_THE_LOG,
    async run({ s3, scratch }) {
      const { Annotations = [] } = await s3.listObjectAnnotations(await scratch.object("object"));
      expectSame("The listing", Annotations.map(({ AnnotationName }) => AnnotationName).join(), "doctor.basic");
    },
  },
  {
    id: "delete",
    title: "DeleteObjectAnnotation removes it, and answers 204",
    remedy: `${SEE_THE_LOG} A proxy must pass on answers that have no body.`,
    async run(patient) {
      const annotation = await annotationAddress(patient, "basic");
      expectSame("The status", (await patient.s3.deleteObjectAnnotation(annotation)).$metadata.httpStatusCode, 204);
      await expectRefusal(patient.s3.getObjectAnnotation(annotation), "NoSuchAnnotation");
    },
  },
  {
    id: "largest",
    title: "A payload of 1 MiB goes both ways",
    remedy: "Raise the body limit of any proxy, and check in the log that the server can write to its payload store.",
    async run(patient) {
      const annotation = await annotationAddress(patient, "largest");
      const payload = "é".repeat(MAX_PAYLOAD_BYTES / 2);
      await patient.s3.putObjectAnnotation({ ...annotation, AnnotationPayload: payload });
      await expectPayload(patient, annotation, payload);
    },
  },
  {
    id: "conditions",
    title: "A write whose condition does not hold is refused",
    remedy: "Updates can be lost here. Only Sidenote has conditions, and a proxy must pass If-Match and If-None-Match.",
    async run(patient) {
      const annotation = await annotationAddress(patient, "conditions");
      const ifMatch = await roundTrip(patient, annotation);
      const object = patient.sidenote.object({ bucket: annotation.Bucket, key: annotation.Key });
      await object.put(annotation.AnnotationName, "second", { ifMatch });
      await expectRefusal(object.put(annotation.AnnotationName, "third", { ifMatch }), "PreconditionFailed");
      await expectRefusal(object.put(annotation.AnnotationName, "third", { ifNoneMatch: "*" }), "PreconditionFailed");
    },
  },
];
