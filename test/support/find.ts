import { type Reachable, type Signing, send } from "./raw.js";

export type FindQuery = Record<string, string | undefined>;

export function findPage(endpoint: Reachable, bucket: string, query: FindQuery, signing?: Signing) {
  const pairs = Object.entries(query).flatMap(([name, value]) =>
    value === undefined ? [] : `&${name}=${encodeURIComponent(value)}`,
  );
  return send(endpoint, { method: "GET", target: `/${bucket}?find-annotations${pairs.join("")}` }, signing);
}

/** The matches of every page. */
export async function findAll(endpoint: Reachable, bucket: string, query: FindQuery, signing?: Signing) {
  const matches: { key: string; versionId: string | null; fields: Record<string, unknown> }[] = [];
  let token: string | undefined;
  do {
    const { status, text } = await findPage(endpoint, bucket, { ...query, "continuation-token": token }, signing);
    if (status !== 200) throw new Error(text);
    const page = JSON.parse(text);
    matches.push(...page.matches);
    token = page.nextContinuationToken;
  } while (token);
  return matches;
}

export const findKeys = async (...args: Parameters<typeof findAll>) =>
  (await findAll(...args)).map(({ key }) => key).sort();
