// What lets a web page call the endpoint. Without a listed origin, no browser shows a page any answer.
import { S3Error } from "./errors.js";
import type { Headers, HttpResponse } from "./message.js";

export const CORS_SETTING = "--cors-origin, or the construct's corsOrigins";

/** `*`, or an origin as a browser sends it, whose host may begin with `*.`. */
export const CORS_ORIGIN =
  /^(\*|[a-z][a-z0-9+.-]*:\/\/((\*\.)?[a-z0-9_.-]+|\[[0-9a-f:]+\])(:(?!(?<=^http:.*)80$|(?<=^https:.*)443$)\d+)?)$/;
export const CORS_ORIGIN_FORM =
  "* or an origin such as https://app.example.com: in lower case, with no path or default port";

const PREFLIGHT_SECONDS = "3600";

export function allowsOrigin(allowed: readonly string[], origin: string): boolean {
  return allowed.some((pattern) => {
    const [start = "", end] = pattern.split("*");
    return end === undefined ? origin === pattern : origin.startsWith(start) && origin.endsWith(end);
  });
}

/** The answer to OPTIONS, which a browser sends unsigned. */
export function preflight(allowed: readonly string[], headers: Headers): HttpResponse {
  if (headers.origin === undefined) throw new S3Error("BadRequest", { message: "A preflight needs an Origin header." });
  if (!allowsOrigin(allowed, headers.origin)) {
    throw new S3Error("AccessForbidden", {
      message: `Pages of this origin may not call. Name it with ${CORS_SETTING}.`,
    });
  }
  return {
    status: 200,
    headers: {
      "access-control-allow-methods": "GET, HEAD, PUT, POST, DELETE",
      "access-control-allow-headers": headers["access-control-request-headers"],
      "access-control-allow-private-network": headers["access-control-request-private-network"] && "true",
      "access-control-max-age": PREFLIGHT_SECONDS,
    },
  };
}

/** Lets a page of an allowed origin read the answer, with every one of its headers. */
export function exposeTo(allowed: readonly string[], origin: string | undefined, { headers }: HttpResponse): void {
  if (allowed.length === 0) return;
  if (origin !== undefined && allowsOrigin(allowed, origin)) {
    const sent = Object.keys(headers).filter((name) => headers[name] !== undefined);
    // The front adds the date, by which an SDK corrects its clock.
    headers["access-control-expose-headers"] = ["date", ...sent].join(", ");
    headers["access-control-allow-origin"] = origin;
  }
  headers.vary = "Origin, Access-Control-Request-Headers";
}
