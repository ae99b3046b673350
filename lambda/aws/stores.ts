import { DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { S3Client } from "@aws-sdk/client-s3";
import type { Payloads, Records } from "../annotations/ports.js";
import { CLIENT_DEFAULTS, S3_DEFAULTS } from "./clients.js";
import { DynamoRecords } from "./dynamo-records.js";
import { DynamoTable } from "./dynamo-table.js";
import { S3Payloads } from "./s3-payloads.js";

/** Records on DynamoDB and payloads on S3, reached by the standard AWS configuration. */
export function awsStores(table: string, payloadBucket: string): { records: Records; payloads: Payloads } {
  return {
    records: new DynamoRecords(new DynamoTable(new DynamoDBClient({ ...CLIENT_DEFAULTS }), table)),
    payloads: new S3Payloads(new S3Client({ ...S3_DEFAULTS }), payloadBucket),
  };
}
