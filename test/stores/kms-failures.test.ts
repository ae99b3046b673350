import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect, it, onTestFinished } from "vitest";
import { S3Payloads } from "../../stores/s3/payloads.js";
import { s3Client } from "../support/endpoint.js";
import { KMS_KEY } from "../support/objects.js";

async function refusingWith(code: string) {
  const server = createServer((_, response) => response.writeHead(400).end(`<Error><Code>${code}</Code></Error>`));
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const client = s3Client(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, { maxAttempts: 1 });
  return new S3Payloads(client, "payloads");
}

it.each([
  ["KMS.DisabledException", "AccessDenied"],
  ["KMS.NotFoundException", "AccessDenied"],
  ["KMS.ThrottlingException", "SlowDown"],
  ["KMS.KMSInternalException", "ServiceUnavailable"],
])("S3's %s reaches a client as %s", async (said, code) => {
  await expect((await refusingWith(said)).get("key")).rejects.toMatchObject({ code });
});

it.each([
  [KMS_KEY, "AccessDenied"],
  [KMS_KEY.replace("us-east-1", "eu-west-1"), "InvalidRequest"],
  ["arn:aws:kms:a-key-of-another-store", "InvalidRequest"],
])("a grant is asked for only if one could help: %s is %s", async (kmsKeyId, code) => {
  const payloads = await refusingWith("KMS.NotFoundException");
  const put = payloads.put("key", { bytes: Buffer.from("x"), md5: "00" }, { algorithm: "aws:kms", kmsKeyId });
  await expect(put).rejects.toMatchObject({ code });
});
