import { accidentSuite } from "../suites/accidents.js";
import { misbehaviourSuite } from "../suites/misbehaviour.js";
import { recoverySuite } from "../suites/recovery.js";
import { sqliteStores } from "../support/rig.js";

accidentSuite(sqliteStores);
recoverySuite(sqliteStores);
misbehaviourSuite(sqliteStores, 6);
