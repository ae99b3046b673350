import { callSuite } from "../suites/calls.js";
import { interleavingSuite } from "../suites/interleavings.js";
import { portSuite } from "../suites/ports.js";
import { upkeepSuite } from "../suites/upkeep.js";
import { workerSuite } from "../suites/workers.js";
import { sqliteStores } from "../support/rig.js";

for (const suite of [portSuite, callSuite, interleavingSuite, upkeepSuite, workerSuite]) suite(sqliteStores);
