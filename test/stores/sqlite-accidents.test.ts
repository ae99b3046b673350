import { accidentSuite } from "../suites/accidents.js";
import { misbehaviourSuite } from "../suites/misbehaviour.js";
import { sqliteStores } from "../support/rig.js";

accidentSuite(sqliteStores);
misbehaviourSuite(sqliteStores, 6);
