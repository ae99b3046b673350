// Starting other people's servers for a test run. They end when this process does.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { openSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const START_TIMEOUT_MS = 120_000;
const started = [];

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return String(port);
}

export async function answers(url, isReady) {
  for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline; await sleep(200)) {
    if (await fetch(url).then(isReady, () => false)) return;
  }
  throw new Error(`Nothing answers at ${url}. A server that was started here has its log in .cache.`);
}

export function startProgram(command, args, env, logFile) {
  const log = openSync(logFile, "w");
  started.push(spawn(command, args, { env: { ...process.env, ...env }, stdio: ["ignore", log, log], detached: true }));
}

/** By process group, since MiniStack starts a process for each Lambda function. */
export function stopPrograms() {
  for (const { pid, exitCode, signalCode } of started.splice(0)) {
    if (pid && exitCode === null && signalCode === null) process.kill(-pid, "SIGKILL");
  }
}

process.on("exit", stopPrograms);
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));
