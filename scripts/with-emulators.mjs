// Runs a command with MiniStack and moto on loopback. SIDENOTE_TEST_LOCALSTACK_URL and SIDENOTE_TEST_MOTO_URL name
// running ones to use instead. The command finds both, and the Python clients, in SIDENOTE_TEST_* variables.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { answers, freePort, startProgram } from "./loopback.mjs";
import { goOffline } from "./offline.mjs";
import { pythonEnvironment } from "./python.mjs";

async function emulator(variable, healthPath, program, settings) {
  let url = process.env[variable];
  if (url && /(^|\.)(amazonaws\.com(\.cn)?|aws)\.?$/.test(new URL(url).hostname)) {
    throw new Error(`${variable} names AWS itself, which tests never reach.`);
  }
  if (!url) {
    const bin = pythonEnvironment("emulators");
    const port = await freePort();
    const scratch = `${dirname(bin)}/tmp`;
    mkdirSync(scratch, { recursive: true });
    // MiniStack runs Lambda functions by a CommonJS script in here, and they inherit its environment.
    writeFileSync(`${scratch}/package.json`, '{"type":"commonjs"}');
    url = `http://127.0.0.1:${port}`;
    const { args = [], env: own } = settings(port);
    const env = { ...own, TMPDIR: scratch, AWS_ENDPOINT_URL: url };
    startProgram(`${bin}/${program}`, args, env, `${dirname(bin)}/${program}.log`);
  }
  await answers(new URL(healthPath, url), ({ ok }) => ok);
  process.env[variable] = url;
}

goOffline();
process.env.SIDENOTE_TEST_CLIENTS = pythonEnvironment("clients");
await Promise.all([
  emulator("SIDENOTE_TEST_LOCALSTACK_URL", "/_localstack/health", "ministack", (port) => ({
    env: { GATEWAY_PORT: port, BIND_HOST: "127.0.0.1", SFTP_ENABLED: "0", IOT_MTLS_ENABLED: "0", LOG_LEVEL: "WARNING" },
  })),
  emulator("SIDENOTE_TEST_MOTO_URL", "/moto-api/", "moto_server", (port) => ({
    args: ["-H", "127.0.0.1", "-p", port],
  })),
]);

const [command, ...args] = process.argv.slice(2);
const child = spawn(command, args, { stdio: "inherit" });
const [code] = await once(child, "exit");
process.exit(code ?? 1);
