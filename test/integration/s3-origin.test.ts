// The suites again, with the S3 origin's identity rule and its handling of failures.
import { describe } from "vitest";
import { faultSuite } from "../suites/faults.js";
import { interleavingSuite } from "../suites/interleavings.js";
import { upkeepSuite } from "../suites/upkeep.js";
import { awsStores } from "../support/aws-stores.js";
import { overS3, sqliteStores } from "../support/rig.js";

describe("on SQLite", () => {
  for (const suite of [faultSuite, interleavingSuite, upkeepSuite]) suite(overS3(sqliteStores));
});

describe("on DynamoDB", () => {
  for (const suite of [interleavingSuite, upkeepSuite]) suite(overS3(awsStores()));
});
