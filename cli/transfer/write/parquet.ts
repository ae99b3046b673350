import { ByteWriter, ParquetWriter, type SchemaElement } from "hyparquet-writer";
import { joinKeyOf } from "../join-key.js";
import type { Exported } from "./format.js";

/** A row group is held in memory several times over while it is encoded. */
const GROUP_BYTES = 4 * 1024 * 1024;
/** What a row costs in memory, beside its key and payload. */
const ROW_BYTES = 1000;

type ColumnType = Omit<SchemaElement, "name">;

const TEXT: ColumnType = { type: "BYTE_ARRAY", converted_type: "UTF8", logical_type: { type: "STRING" } };
const REQUIRED_TEXT: ColumnType = { ...TEXT, repetition_type: "REQUIRED" };
const TIMESTAMP: ColumnType = {
  type: "INT64",
  logical_type: { type: "TIMESTAMP", isAdjustedToUTC: false, unit: "MICROS" },
};

/** S3's annotation table. */
const COLUMNS: [name: string, type: ColumnType, value: (row: Exported) => unknown][] = [
  ["bucket", REQUIRED_TEXT, ({ object }) => object.bucket],
  ["object_key", REQUIRED_TEXT, ({ object }) => object.key],
  ["object_version_id", TEXT, ({ annotation }) => annotation.versionId],
  [
    "object_join_key",
    REQUIRED_TEXT,
    ({ object, annotation }) => joinKeyOf({ ...object, versionId: annotation.versionId }),
  ],
  ["name", REQUIRED_TEXT, ({ annotation }) => annotation.name],
  ["sequence_number", REQUIRED_TEXT, ({ annotation }) => String(annotation.lastModified.getTime()).padStart(16, "0")],
  ["last_modified_date", TIMESTAMP, ({ annotation }) => annotation.lastModified],
  ["size", { type: "INT64" }, ({ annotation }) => BigInt(annotation.size)],
  ["e_tag", TEXT, ({ annotation }) => annotation.etag.replaceAll('"', "")],
  ["checksum_algorithm", TEXT, ({ annotation }) => annotation.checksumAlgorithm],
  ["replication_status", TEXT, () => undefined],
  ["text_value", TEXT, ({ annotation }) => annotation.payload],
];

const SCHEMA: SchemaElement[] = [
  { name: "root", num_children: COLUMNS.length },
  ...COLUMNS.map(([name, type]): SchemaElement => ({ name, repetition_type: "OPTIONAL", ...type })),
];

export async function* parquet(annotations: AsyncIterable<Exported>): AsyncGenerator<Uint8Array> {
  const buffer = new ByteWriter();
  const writer = new ParquetWriter({ writer: buffer, schema: SCHEMA });
  const drain = (): Uint8Array => {
    const bytes = new Uint8Array(buffer.getBuffer());
    buffer.index = 0;
    return bytes;
  };
  for await (const rows of rowGroups(annotations)) {
    const columnData = COLUMNS.map(([name, , value]) => ({
      name,
      data: rows.map((row) => value(row) ?? null),
      // Each group's least and greatest payload would stay in memory until the end.
      statistics: name !== "text_value",
    }));
    await writer.write({ columnData, rowGroupSize: rows.length });
    yield drain();
  }
  await writer.finish();
  yield drain();
}

async function* rowGroups(annotations: AsyncIterable<Exported>): AsyncGenerator<Exported[]> {
  const group: Exported[] = [];
  let bytes = 0;
  for await (const row of annotations) {
    group.push(row);
    bytes += ROW_BYTES + row.object.key.length + row.annotation.size;
    if (bytes < GROUP_BYTES) continue;
    yield group.splice(0);
    bytes = 0;
  }
  if (group.length > 0) yield group;
}
