// What Sidenote is measured against: the least that a node:http server could do for the same request.
import { startListening } from "../test/support/processes.js";

function serverOf(handler: string, behind = "") {
  const script = `
    const http = require("node:http");
    const behind = { host: "127.0.0.1", port: ${JSON.stringify(behind && new URL(behind).port)}, agent: new http.Agent({ keepAlive: true }) };
    const body = Buffer.alloc(1024, "x");
    const server = http.createServer((request, response) => { ${handler} });
    server.listen(0, "127.0.0.1", () => console.log("listening on http://127.0.0.1:" + server.address().port));`;
  return startListening(process.execPath, ["-e", script]);
}

const ANSWER = `response.end(request.method === "GET" ? body : undefined)`;

export const LARGE_BYTES = 200_000_000;

export const bareServer = () => serverOf(`request.on("end", () => ${ANSWER}).resume();`);

/** An S3 store in which every object exists. It drops what it is sent, and makes up the object `large`. */
export const stubStore = () =>
  serverOf(`
    const object = { etag: '"5d41402abc4b2a76b9719d911017c592"', "last-modified": "Fri, 02 Jan 2026 03:04:05 GMT" };
    if (request.method === "HEAD") return response.writeHead(200, { ...object, "content-length": 5 }).end();
    if (request.method === "PUT") return request.on("end", () => response.writeHead(200, object).end()).resume();
    if (!request.url.includes("/large")) return response.writeHead(501).end();
    const block = Buffer.alloc(1_000_000, "x");
    response.writeHead(200, { ...object, "content-length": ${LARGE_BYTES} });
    require("node:stream").Readable.from(Array(${LARGE_BYTES} / block.length).fill(block)).pipe(response);`);

/** Makes one HEAD for each request. */
export const relayTo = (store: string) =>
  serverOf(
    `request.on("end", () => {
      const path = request.url.split("?")[0];
      http.request({ ...behind, method: "HEAD", path }, (head) => head.on("end", () => ${ANSWER}).resume()).end();
    }).resume();`,
    store,
  );

export const pipeTo = (store: string) =>
  serverOf(
    `const { method, url: path, headers } = request;
    request.pipe(http.request({ ...behind, method, path, headers }, (answer) => answer.pipe(response.writeHead(200, answer.headers))));`,
    store,
  );
