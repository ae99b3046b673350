import type { Address } from "../address.js";
import type { Connection } from "../connection.js";
import { explain } from "../explain.js";
import { type Check, KnownLimit, type Patient } from "./check.js";
import { OPERATION_CHECKS } from "./operations.js";
import { Scratch } from "./scratch.js";
import { STORE_CHECKS } from "./store.js";
import { TRANSPORT_CHECKS } from "./transport.js";

export interface Finding {
  id: string;
  title: string;
  result: "pass" | "warn" | "fail";
  cause?: string;
  remedy?: string;
}

const CLEAN_UP: Check = {
  id: "clean-up",
  title: "The scratch objects are removed",
  remedy: "Delete them yourself. The key needs s3:DeleteObject and, where there are versions, s3:DeleteObjectVersion.",
  run: ({ scratch }) => scratch.remove(),
};

/** Makes the checks in turn, on objects that it writes to `store`. */
export async function* examine(
  connection: Connection,
  store: Connection,
  address: Address | undefined,
  interrupted: AbortSignal,
): AsyncGenerator<Finding> {
  const patient = { ...connection, scratch: new Scratch(store, address) };
  for (const check of [...OPERATION_CHECKS, ...TRANSPORT_CHECKS, ...STORE_CHECKS]) {
    const finding = await make(check, patient);
    yield finding;
    if (interrupted.aborted || (check.isVital && finding.result === "fail")) break;
  }
  if (!patient.scratch.isEmpty) yield await make(CLEAN_UP, patient);
}

async function make({ id, title, remedy, run }: Check, patient: Patient): Promise<Finding> {
  try {
    await run(patient);
    return { id, title, result: "pass" };
  } catch (error) {
    if (error instanceof KnownLimit) return { id, title, result: "warn", remedy: error.message };
    return { id, title, result: "fail", cause: explain(error, patient.endpoint).message, remedy };
  }
}
