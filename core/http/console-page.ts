// Serves the console: one HTML file, with its script and styles inside. It is the only thing served without a signature,
// and holds nothing of the deployment.
import { hash } from "node:crypto";
import { gzipSync } from "node:zlib";
import { type HttpRequest, type HttpResponse, listsEtag, quoted } from "./message.js";

export const CONSOLE_PATH = "/_console/";

/** Answers a GET or HEAD that is for the console. Any other request is left to S3's routes. */
export type ConsolePage = (request: HttpRequest) => HttpResponse | undefined;

/** `read` is called at the first visit, so that an endpoint that nobody browses never loads the page. */
export function consolePage(read: () => string, { takesDefaultKey = false } = {}): ConsolePage {
  let answer: ((request: HttpRequest) => HttpResponse) | undefined;
  return (request) => {
    if (request.rawPath === CONSOLE_PATH) {
      answer ??= answererOf(takesDefaultKey ? read().replace("<html", "<html data-default-key") : read());
      return answer(request);
    }
    if (`${request.rawPath}/` !== CONSOLE_PATH && !isBrowserAtRoot(request)) return undefined;
    return { status: 302, headers: { location: CONSOLE_PATH, "cache-control": "no-store" } };
  };
}

/** ListBuckets has the same path, and is signed in its header or its query. */
function isBrowserAtRoot({ rawPath, rawQuery, headers }: HttpRequest): boolean {
  const isUnsigned = headers.authorization === undefined && rawQuery === "";
  return rawPath === "/" && isUnsigned && (headers.accept ?? "").includes("text/html");
}

function answererOf(html: string): (request: HttpRequest) => HttpResponse {
  const [plain, gzipped, etag] = [Buffer.from(html), gzipSync(html), hash("sha256", html)];
  const always = {
    "content-type": "text/html; charset=utf-8",
    "content-security-policy": policyOf(html),
    // A page that opens the console, even one of this origin, gets no handle on its window.
    "cross-origin-opener-policy": "same-origin",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
    vary: "Accept-Encoding",
  };
  return ({ headers }) => {
    const takesGzip = /\bgzip\b(?!;\s*q=0(\.0*)?\s*(,|$))/.test(headers["accept-encoding"] ?? "");
    const [body, tag] = takesGzip ? [gzipped, `${etag}-gzip`] : [plain, etag];
    const sent = { ...always, etag: quoted(tag) };
    if (listsEtag(headers["if-none-match"] ?? "", tag)) return { status: 304, headers: sent };
    const about = { "content-encoding": takesGzip ? "gzip" : undefined, "content-length": String(body.length) };
    return { status: 200, headers: { ...sent, ...about }, body };
  };
}

/** The script and the styles are allowed by their hashes. `'self'` would also allow any stored object. */
function policyOf(html: string): string {
  const hashOf = (element: RegExp): string => `'sha256-${hash("sha256", element.exec(html)?.[1] ?? "", "base64")}'`;
  return [
    "default-src 'none'",
    `script-src ${hashOf(/<script type="module">(.*?)<\/script>/s)}`,
    `style-src ${hashOf(/<style>(.*?)<\/style>/s)}`,
    "connect-src 'self'",
    "img-src data:",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join("; ");
}
