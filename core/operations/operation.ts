import type { Core } from "../core.js";
import type { HttpResponse } from "../http/message.js";
import type { S3Request } from "../routing/request.js";

export type Operation = (request: S3Request, core: Core) => Promise<HttpResponse>;
