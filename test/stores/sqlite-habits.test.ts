import { habitSuite } from "../suites/habits.js";
import { sqliteStores } from "../support/rig.js";

habitSuite(sqliteStores);
