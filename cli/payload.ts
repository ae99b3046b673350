import { MAX_PAYLOAD_BYTES, requireValidPayload } from "../core/annotations/rules.js";
import { decodeText, encodingOf, isUtf16 } from "../core/common/encoding.js";
import { Failure } from "./failure.js";
import { inputName, readInput } from "./streams.js";
import { tell } from "./terminal.js";

/** UTF-16 can halve on its way to UTF-8, and loses its mark. */
const MAX_INPUT_BYTES = 2 * MAX_PAYLOAD_BYTES + 2;

/** A payload from a file or standard input. UTF-8 is kept byte for byte, its own byte-order mark too. */
export async function readPayload(file: string | undefined): Promise<Buffer> {
  const source = inputName(file);
  const tooLarge = new Failure(`Cannot store ${source}: a payload is at most 1 MiB (1,048,576 bytes).`);
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of readInput(file)) {
    size += chunk.length;
    if (size > MAX_INPUT_BYTES) throw tooLarge;
    chunks.push(chunk);
  }
  const payload = asUtf8(Buffer.concat(chunks), source);
  if (payload.length > MAX_PAYLOAD_BYTES) throw tooLarge;
  try {
    requireValidPayload(payload);
  } catch (error) {
    throw new Failure(`Cannot store ${source}. ${(error as Error).message}`);
  }
  return payload;
}

function asUtf8(bytes: Buffer, source: string): Buffer {
  const { encoding, isMarked } = encodingOf(bytes);
  if (encoding === "UTF-8") return bytes;
  if (!isMarked || !isUtf16(encoding)) {
    const form = isMarked ? encoding : `${encoding} with no byte-order mark`;
    throw new Failure(`Cannot store ${source}: it looks like ${form}. Save it as UTF-8 text.`);
  }
  const converted = Buffer.from(decodeText(bytes, source));
  tell(`Converted ${source} from ${encoding} to UTF-8.`);
  return converted;
}
