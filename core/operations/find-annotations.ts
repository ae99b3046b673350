import type { Core } from "../core.js";
import { invalidArgument } from "../http/errors.js";
import { isoDate, quoted } from "../http/message.js";
import { integerParameter } from "../http/target.js";
import { payerAndOwnerOf } from "../objects/forwarding.js";
import type { S3Request } from "../routing/request.js";
import { type Match, searchPage } from "../search/search.js";
import { openPosition, sealPosition } from "../search/tokens.js";
import { type Clause, parseWhere } from "../search/where.js";
import { jsonResponse, requireBucket } from "./bucket-request.js";
import type { Operation } from "./operation.js";

const DEFAULT_RESULTS = 100;
const MAX_RESULTS = 1000;

export const findAnnotations: Operation = async (request, core) => {
  const { query, permissions, action } = request;
  const { bucket } = request.object;
  const { name, fields } = declaredIndex(request, core);
  const clauses = clausesOn(fields, query.get("where"));
  const keyPrefix = query.get("prefix") ?? "";
  const limit = integerParameter(query, "max-results", 1, MAX_RESULTS) ?? DEFAULT_RESULTS;
  const token = query.get("continuation-token");

  // Read this before the index. A backfill that ended during our reads may have added entries that we had passed.
  const [states, { tokenKey }] = await Promise.all([core.indexes.states(), core.identity()]);
  const tokenScope = JSON.stringify([bucket, name, clauses, keyPrefix]);
  const { items, next } = await searchPage(core.records, core.binder, {
    bucket,
    name,
    clauses,
    keyPrefix,
    limit,
    after: token === undefined ? undefined : openPosition(tokenKey, tokenScope, token),
    payerAndOwner: payerAndOwnerOf(request),
    mayReveal: (key) => permissions.allows(action, { bucket, key, name }),
  });
  if (items.length === 0) await requireBucket(request, core);

  const answer = {
    matches: items.map((match) => present(match, fields)),
    nextContinuationToken: next === undefined ? undefined : sealPosition(tokenKey, tokenScope, next),
    incomplete: states.some((state) => state.name === name && state.complete) ? undefined : true,
  };
  return jsonResponse(answer);
};

function declaredIndex(
  { query, permissions, action, object }: S3Request,
  { indexes }: Core,
): { name: string; fields: string[] } {
  const name = query.get("name") ?? "";
  if (name !== "") permissions.require(action, { bucket: object.bucket, name });
  const fields = indexes.declared.get(name);
  if (fields) return { name, fields };
  const visible = [...indexes.declared.keys()].filter((other) =>
    permissions.allows(action, { bucket: object.bucket, name: other }),
  );
  const remedy =
    visible.length > 0 ? `Declared: ${visible.join(", ")}.` : "None is: see --index, or the construct's indexes.";
  throw invalidArgument("name", name, `name must be an annotation name that is declared as searchable. ${remedy}`);
}

function clausesOn(fields: string[], where: string | undefined): Clause[] {
  const clauses = where === undefined ? [] : parseWhere(where);
  const stray = clauses.find(({ field }) => !fields.includes(field));
  if (!stray) return clauses;
  throw invalidArgument(
    "where",
    where,
    `${stray.field} is not a declared field. Declared: ${fields.join(", ") || "none"}.`,
  );
}

function present({ entry, parent }: Match, declared: string[]): object {
  return {
    key: entry.key,
    versionId: parent.versionId ?? null,
    etag: quoted(entry.etag),
    lastModified: isoDate(entry.lastModified),
    fields: Object.fromEntries(Object.entries(entry.fields).filter(([field]) => declared.includes(field))),
  };
}
