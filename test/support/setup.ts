import { afterAll } from "vitest";
import { goOffline } from "../../scripts/offline.mjs";
import { cleanUp } from "./processes.js";

goOffline();
afterAll(cleanUp);
