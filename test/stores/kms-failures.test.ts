import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, it, onTestFinished } from "vitest";
import { S3Payloads } from "../../stores/s3/payloads.js";
import { s3Client } from "../support/endpoint.js";

it.each([
  ["KMS.DisabledException", "AccessDenied"],
  ["KMS.NotFoundException", "AccessDenied"],
  ["KMS.ThrottlingException", "SlowDown"],
  ["KMS.KMSInternalException", "ServiceUnavailable"],
])("S3's %s reaches a client as %s", async (said, code) => {
  const server = createServer((_, response) => response.writeHead(400).end(`<Error><Code>${said}</Code></Error>`));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const client = s3Client(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, { maxAttempts: 1 });
  await expect(new S3Payloads(client, "payloads").get("key")).rejects.toMatchObject({ code });
});
