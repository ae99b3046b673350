import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { onCleanUp } from "./processes.js";

/** An S3 store whose every key is the same unversioned object, written at a date that a fixture can remember. */
export async function fixedOrigin() {
  const object = {
    etag: '"5d41402abc4b2a76b9719d911017c592"',
    "content-length": 5,
    "last-modified": "Fri, 02 Jan 2026 03:04:05 GMT",
  };
  const server = createServer(({ method }, response) =>
    (method === "HEAD" ? response.writeHead(200, object) : response.writeHead(501)).end(),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  onCleanUp(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
