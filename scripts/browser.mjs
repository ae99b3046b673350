import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";

/** A name for loopback that the browser does not know for one, and so does not trust with `crypto.subtle`. */
export const PLAIN_HOST = "sidenote.test";

function executable() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const path = process.env.SIDENOTE_TEST_CHROMIUM ?? onPath.find(existsSync);
  if (!path) throw new Error("No chromium is on the PATH. Install it, or name one in SIDENOTE_TEST_CHROMIUM.");
  return path;
}

/** Chromium, with no telemetry and no name that resolves to another machine. */
export function launchBrowser() {
  return chromium.launch({
    executablePath: executable(),
    args: [
      `--host-resolver-rules=MAP ${PLAIN_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
      "--no-proxy-server",
      "--disable-background-networking",
      "--disable-component-update",
      "--disable-domain-reliability",
      "--disable-breakpad",
      "--disable-sync",
      "--disable-quic",
      "--disable-gpu",
      "--no-pings",
    ],
  });
}
