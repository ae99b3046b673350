import type { PutObjectAnnotationCommandInput } from "@aws-sdk/client-s3";
import { statusOf } from "../../client/errors.js";
import type { Connection } from "../connection.js";
import { Failure } from "../failure.js";
import type { Scratch, ScratchObject } from "./scratch.js";

export interface Patient extends Connection {
  scratch: Scratch;
}

export interface Check {
  /** For scripts. It never changes. */
  id: string;
  title: string;
  remedy: string;
  /** If it fails, the checks after it would be meaningless or unsafe. */
  isVital?: boolean;
  /** Throws if the endpoint does not behave. */
  run(patient: Patient): Promise<unknown>;
}

/** A known limit of the platform, with its remedy as the message. It is a warning, and no failure. */
export class KnownLimit extends Error {}

export const SAMPLE = '{"from":"sidenote doctor","text":"é ✓ 𝄞"}';

export type AnnotationAddress = ScratchObject & { AnnotationName: string };

export function expectSame(what: string, actual: unknown, expected: unknown): void {
  if (actual === expected) return;
  const shown = (value: unknown): string => (JSON.stringify(value) ?? "missing").slice(0, 100);
  throw new Failure(`${what} is ${shown(actual)}, and should be ${shown(expected)}.`);
}

/** Passes if the call ends in this error code or status. Any other error is the cause to report. */
export async function expectRefusal(call: Promise<unknown>, expected: string | number): Promise<void> {
  try {
    await call;
  } catch (error) {
    if ((error as Error).name === expected || statusOf(error) === expected) return;
    throw error;
  }
  throw new Failure(`The call succeeded, and should have been answered ${expected}.`);
}

/** A name for each check, so that none depends on what another left behind. */
export async function annotationAddress(
  { scratch }: Patient,
  name: string,
  key = "object",
): Promise<AnnotationAddress> {
  return { ...(await scratch.object(key)), AnnotationName: `doctor.${name}` };
}

export async function expectPayload({ s3 }: Patient, annotation: AnnotationAddress, expected: string): Promise<void> {
  const { AnnotationPayload } = await s3.getObjectAnnotation(annotation);
  expectSame("The payload", await AnnotationPayload?.transformToString(), expected);
}

/** Puts `SAMPLE`, reads it back, and returns its ETag. */
export async function roundTrip(
  patient: Patient,
  annotation: AnnotationAddress,
  input: Partial<PutObjectAnnotationCommandInput> = {},
): Promise<string | undefined> {
  const { ETag } = await patient.s3.putObjectAnnotation({ ...annotation, AnnotationPayload: SAMPLE, ...input });
  await expectPayload(patient, annotation, SAMPLE);
  return ETag;
}
