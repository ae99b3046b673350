import { faultSuite } from "../suites/faults.js";
import { sqliteStores } from "../support/rig.js";

faultSuite(sqliteStores);
