import { App } from "aws-cdk-lib";
import { addStacks } from "../lib/stacks.js";

addStacks(new App());
