// A view that opens while a save is under way would read the old text, and go on showing it after the save.
import { type Call, type ObjectRef, send } from "./request.js";

const writes = new Set<{ object: ObjectRef; answer: Promise<Response> }>();

/** As `send`, but a read waits for this tab's writes to the object. */
export async function sendInOrder(method: string, object: ObjectRef, call: Call): Promise<Response> {
  if (method === "GET") {
    const earlier = [...writes].filter(({ object: { bucket, key } }) => bucket === object.bucket && key === object.key);
    await Promise.allSettled(earlier.map(({ answer }) => answer));
    return send(method, object, call);
  }
  const write = { object, answer: send(method, object, call) };
  writes.add(write);
  return write.answer.finally(() => writes.delete(write));
}
