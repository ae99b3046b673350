import { faultSuite } from "../suites/faults.js";
import { awsStores } from "../support/aws-stores.js";

faultSuite(awsStores(), awsStores({ maxAttempts: 3 }), { stride: 3 });
