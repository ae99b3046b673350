import { habitSuite } from "../suites/habits.js";
import { tagKeepingSuite } from "../suites/tag-keeping.js";
import { sqliteStores } from "../support/rig.js";

habitSuite(sqliteStores);
tagKeepingSuite(sqliteStores);
