// hyparquet's own readers hold a whole row group, which DuckDB and pyarrow bound by rows and not by bytes: at 1 MiB a
// payload it can be far more than memory. So this uses its parts to read one page at a time.
import type { FileHandle } from "node:fs/promises";
import type { ColumnMetaData, DecodedArray, SchemaTree } from "hyparquet";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert, DEFAULT_PARSERS } from "hyparquet/src/convert.js";
import { compressors } from "hyparquet-compressors";
import { bytesAt } from "../scratch.js";

const USUAL_HEADER_BYTES = 1024;

/** Text stays bytes until its row is wanted. The library's decoder would also drop a payload's byte-order mark. */
const asBytes = (bytes: Uint8Array): Uint8Array => bytes;
const PARSERS = { ...DEFAULT_PARSERS, stringFromBytes: asBytes, jsonFromBytes: asBytes };

/** The values of a column that is not nested, within one row group. */
export async function* columnValues(
  file: FileHandle,
  chunk: ColumnMetaData,
  root: SchemaTree,
  column: SchemaTree,
): AsyncGenerator<unknown> {
  const decoder = {
    pathInSchema: column.path,
    type: chunk.type,
    element: column.element,
    schemaPath: [root, column],
    codec: chunk.codec,
    parsers: PARSERS,
    // hyparquet has Snappy of its own, which unlike this one gives its memory back.
    compressors: { ...compressors, SNAPPY: undefined },
  };
  let position = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  const end = position + Number(chunk.total_compressed_size);
  let dictionary: DecodedArray | undefined;
  while (position < end) {
    const { header, length } = await headerAt(file, position, end);
    const page = await bytesAt(file, position + length, header.compressed_page_size);
    position += length + header.compressed_page_size;
    const { data = [] } = readPage(readerOf(page), header, decoder, dictionary, undefined, 0);
    if (header.type === "DICTIONARY_PAGE") dictionary = convert(data, decoder);
    else yield* data;
  }
}

/** A header does not say how long it is, and its statistics may hold whole values. */
async function headerAt(
  file: FileHandle,
  position: number,
  end: number,
): Promise<{ header: ReturnType<typeof parquetHeader>; length: number }> {
  for (let guess = USUAL_HEADER_BYTES; ; guess *= 16) {
    const reader = readerOf(await bytesAt(file, position, Math.min(guess, end - position)));
    try {
      return { header: parquetHeader(reader), length: reader.offset };
    } catch (error) {
      if (position + guess >= end) throw error;
    }
  }
}

const readerOf = ({ buffer, byteOffset, length }: Buffer): { view: DataView; offset: number } => ({
  view: new DataView(buffer, byteOffset, length),
  offset: 0,
});
