import * as v from "valibot";
import { type Grant, GrantSchema } from "../../core/auth/grants.js";
import { parseJson, validated } from "../../core/common/validation.js";

export const CALLERS_VARIABLE = "SIDENOTE_CALLERS";

export const ROLE_ARN = /^arn:[\w-]+:iam::(\d{12}):role\/(?:.*\/)?([\w+=,.@-]+)$/;
/** A caller's ARN has lost the role's path. No two roles of an account share a name, in whatever case. */
const ASSUMED_ROLE_ARN = /^arn:[\w-]+:sts::(\d{12}):assumed-role\/([\w+=,.@-]+)\/[^/]+$/;

const CallersSchema = v.strictObject({
  /** The ARN of the secret that signs short-lived credentials. */
  sessionSecret: v.string(),
  /** The grants of each role, by its ARN. */
  roles: v.record(v.pipe(v.string(), v.regex(ROLE_ARN, "must be a role's ARN")), v.array(GrantSchema)),
});

/** What the construct tells the credentials function, which knows nothing else of the deployment. */
export type Callers = v.InferOutput<typeof CallersSchema>;

export function readCallers(): Callers {
  return validated(CallersSchema, parseJson(process.env[CALLERS_VARIABLE] ?? "", CALLERS_VARIABLE), CALLERS_VARIABLE);
}

/** Empty for anyone but a session of a role that is listed. */
export function grantsOf({ roles }: Callers, callerArn: string): Grant[] {
  const identity = (form: RegExp, arn: string): string | undefined => form.exec(arn)?.slice(1).join("/").toLowerCase();
  const caller = identity(ASSUMED_ROLE_ARN, callerArn);
  return Object.entries(roles).flatMap(([arn, grants]) => (caller && identity(ROLE_ARN, arn) === caller ? grants : []));
}
