import { accidentSuite, tableCopySuite } from "../suites/accidents.js";
import { misbehaviourSuite } from "../suites/misbehaviour.js";
import { awsStores } from "../support/aws-stores.js";

accidentSuite(awsStores());
tableCopySuite(awsStores());
misbehaviourSuite(awsStores(), 5);
