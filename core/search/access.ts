// Each part of a query needs the action that reading it directly would. An object is left out unless all are granted.
import { commonPrefixes } from "../annotations/rules.js";
import type { Action } from "../auth/actions.js";
import type { Permissions } from "../auth/permissions.js";
import type { Declared } from "./index-states.js";
import type { Query } from "./query.js";
import { isAnnotation, METADATA, type Subject, TAGS } from "./subjects.js";

/** Any one of the actions will do. */
export interface Need {
  actions: [Action, ...Action[]];
  name?: string;
}

export const TO_SCAN: Need = { actions: ["s3:ListBucket"] };

export function needsOf({ name, subjects: asked, selection, countsHidden }: Query, declared: Declared): Need[] {
  // What is declared of the query's own name comes with every match, so finding is all that it needs.
  const ownFields = name === undefined ? undefined : declared.get(name);
  const isOwn = (subject: Subject): boolean =>
    subject.name === name &&
    ownFields !== undefined &&
    (subject.kind === "has" || (subject.kind === "field" && ownFields.includes(subject.field)));
  const wholes = [...selection.names].map(
    (each): Subject => ({ kind: selection.withPayloads ? "text" : "has", name: each }),
  );
  const subjects = asked.filter((subject) => !isOwn(subject));

  const needs: Need[] = [{ actions: ["sidenote:FindAnnotations"], name }, ...[...subjects, ...wholes].flatMap(needFor)];
  if (selection.everyAnnotation || countsHidden) needs.push({ actions: ["s3:ListObjectAnnotations"] });
  if (selection.everyAnnotation && selection.withPayloads) needs.push({ actions: ["s3:GetObjectAnnotation"] });
  return needs.filter((need, at) => needs.findIndex((other) => isSame(need, other)) === at);
}

const isSame = (left: Need, right: Need): boolean =>
  left === right || (left.name === right.name && left.actions.join() === right.actions.join());

function needFor(subject: Subject): Need[] {
  const { kind, name } = subject;
  if (isAnnotation(name)) {
    return [
      { actions: ["s3:GetObjectAnnotation", ...(kind === "has" ? ["s3:ListObjectAnnotations" as const] : [])], name },
    ];
  }
  if (name === TAGS) return [{ actions: ["s3:GetObjectTagging"] }];
  const field = subject.kind === "field" ? subject.field : undefined;
  if (name === METADATA || field === "contentType") return [{ actions: ["s3:GetObject"] }];
  return field === "key" ? [] : [{ actions: ["s3:ListBucket", "s3:GetObject"] }];
}

/** What one caller may see of a bucket, given what the query needs. */
export class Access {
  constructor(
    private readonly permissions: Permissions,
    private readonly bucket: string,
    private readonly needs: readonly Need[],
  ) {}

  /** Without a key: for any object at all. */
  allows(key?: string): boolean {
    return this.needs.every((need) => this.meets(need, key));
  }

  require(key?: string): void {
    const unmet = this.needs.find((need) => !this.meets(need, key));
    if (unmet) this.permissions.require(unmet.actions[0], { bucket: this.bucket, key, name: unmet.name });
  }

  /** The parts of `prefix` that are granted: in order, and none within another. */
  keyPrefixes(prefix: string): string[] {
    const granted = ({ actions, name }: Need): string[] =>
      actions.flatMap((action) => this.permissions.keyPrefixes(action, { bucket: this.bucket, name }));
    return this.needs.reduce((prefixes, need) => commonPrefixes(prefixes, granted(need)), [prefix]);
  }

  private meets({ actions, name }: Need, key: string | undefined): boolean {
    return actions.some((action) => this.permissions.allows(action, { bucket: this.bucket, key, name }));
  }
}
