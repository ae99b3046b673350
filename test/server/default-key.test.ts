// Any web page knows the default key, and can reach loopback.
import { beforeAll, expect, it } from "vitest";
import { type Server, serve } from "../support/processes.js";
import { send, sendUnsigned } from "../support/raw.js";

const credentials = { accessKeyId: "test", secretAccessKey: "test" };
let server: Server;

beforeAll(async () => {
  server = await serve(["--cors-origin", "http://localhost:3000", "--signed-host", "notes.test"]);
});

it.each([
  [{ origin: "https://evil.test" }, 403],
  [{ origin: "http://localhost:3001" }, 403],
  [{ origin: "null" }, 403],
  [{ host: "evil.test:4580" }, 403],
  [{ host: "localhost.evil.test" }, 403],
  [{ origin: "http://localhost:3000" }, 200],
  [{ origin: "http://localhost:4580", host: "localhost:4580" }, 200],
  [{ host: "[::1]:4580" }, 200],
  [{ host: "host.docker.internal:4580" }, 200],
  [{ host: "notes.test:4580" }, 200],
  [{ host: "missing.localhost:4580" }, 404],
])("a request with %j gets %i", async (headers, status) => {
  expect((await send(server, { method: "GET", target: "/", headers }, { credentials })).status).toBe(status);
});

it("CORS is off unless an origin is named", async () => {
  const headers = { origin: "http://localhost:3000", "access-control-request-method": "GET" };
  const answer = await sendUnsigned(await serve(), { method: "OPTIONS", target: "/", headers });
  expect([answer.outcome, answer.text]).toEqual(["403 AccessForbidden", expect.stringContaining("--cors-origin")]);
});
