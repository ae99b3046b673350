import { accidentSuite, tableCopySuite } from "../suites/accidents.js";
import { habitSuite } from "../suites/habits.js";
import { misbehaviourSuite } from "../suites/misbehaviour.js";
import { tagKeepingSuite } from "../suites/tag-keeping.js";
import { awsStores } from "../support/aws-stores.js";

accidentSuite(awsStores());
tableCopySuite(awsStores());
habitSuite(awsStores());
tagKeepingSuite(awsStores());
misbehaviourSuite(awsStores(), 5);
