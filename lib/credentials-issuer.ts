import { Duration, Resource, Stack, Token } from "aws-cdk-lib";
import { ArnPrincipal, CfnRole, type IRole } from "aws-cdk-lib/aws-iam";
import { type FunctionUrl, FunctionUrlAuthType } from "aws-cdk-lib/aws-lambda";
import type { ISecret } from "aws-cdk-lib/aws-secretsmanager";
import type { Construct } from "constructs";
import { type Grant, GrantSchema } from "../core/auth/grants.js";
import { validated } from "../core/common/validation.js";
import { CALLERS_VARIABLE, type Callers, ROLE_ARN } from "../lambda/support/callers.js";
import { HandlerFunction, type Surroundings } from "./handler-function.js";
import { readSecrets } from "./policies.js";
import { matches } from "./served.js";
import { deployedBytes, withStandIns } from "./tokens.js";

/** They travel in the session token, which with 2 KB of metadata must fit the 8 KB of headers that a PUT may have. */
const MAX_GRANT_BYTES = 2048;

const MAX_POLICY_BYTES = 20_480;
/** One statement of that policy, with its generated id and the function's ARN, but without the role's. */
const STATEMENT_BYTES = 400;

/** Issues short-lived credentials to IAM roles, at a URL where Lambda checks who is asking. */
export class CredentialsIssuer extends HandlerFunction {
  readonly url: FunctionUrl;
  private readonly callers: Callers;
  private policyBytes = 0;

  constructor(scope: Construct, id: string, props: Surroundings & { sessionSecret: ISecret }) {
    super(scope, id, {
      ...props,
      handler: "credentials",
      description: "Sidenote: issues short-lived credentials to IAM roles",
      memorySize: 256,
      timeout: Duration.seconds(30),
      statements: readSecrets([props.sessionSecret]),
    });
    this.url = this.lambda.addFunctionUrl({ authType: FunctionUrlAuthType.AWS_IAM });
    this.callers = { sessionSecret: props.sessionSecret.secretArn, roles: {} };
    this.configure(CALLERS_VARIABLE, this.callers);
  }

  addGrant(role: IRole, grant: Grant): void {
    const what = `The grant to ${role.node.path}`;
    validated(GrantSchema, JSON.parse(withStandIns(JSON.stringify(grant))), what);
    const foretold = foretoldArn(role);
    const isElsewhere = Resource.isOwnedResource(role) && Stack.of(role).environment !== Stack.of(this).environment;
    const arn = foretold ?? role.roleArn;
    if (!matches(arn, ROLE_ARN)) throw new Error(`${what} is not valid: ${arn} is not the ARN of a role.`);

    const earlier = this.callers.roles[arn];
    const grants = [...(earlier ?? []), grant];
    if (deployedBytes(grants) > MAX_GRANT_BYTES) {
      throw new Error(`${what} takes the role's grants past the ${MAX_GRANT_BYTES} bytes that a token can carry.`);
    }
    this.callers.roles[arn] = grants;
    this.configure(CALLERS_VARIABLE, this.callers);
    if (earlier) return;

    // Two stacks may refer to each other in one direction only, so the permission goes where that stays true.
    const isLocal = Resource.isOwnedResource(role) && Stack.of(role) === Stack.of(this);
    if (isLocal || (foretold && !isElsewhere)) this.url.grantInvokeUrl(role);
    else this.allowInOwnPolicy(role, arn);
  }

  /** Only through the URL: a direct invocation could claim any identity. */
  private allowInOwnPolicy(role: IRole, arn: string): void {
    this.policyBytes += 2 * (STATEMENT_BYTES + deployedBytes(arn));
    if (this.policyBytes > MAX_POLICY_BYTES) {
      throw new Error(
        `The grant to ${role.node.path} may take the function's policy past Lambda's ${MAX_POLICY_BYTES} bytes. ` +
          "Have some of the roles assume a shared one.",
      );
    }
    const principal = new ArnPrincipal(arn);
    this.lambda.addPermission(`Url${role.node.addr}`, {
      principal,
      action: "lambda:InvokeFunctionUrl",
      functionUrlAuthType: FunctionUrlAuthType.AWS_IAM,
    });
    this.lambda.addPermission(`Invoke${role.node.addr}`, {
      principal,
      action: "lambda:InvokeFunction",
      invokedViaFunctionUrl: true,
    });
  }
}

/** The ARN of a role that this app creates under a fixed name. It is no reference to the role's stack. */
function foretoldArn(role: IRole): string | undefined {
  const resource = role.node.defaultChild;
  const stack = Stack.of(role);
  if (!resource || !CfnRole.isCfnRole(resource)) return undefined;
  const [name, path]: unknown[] = [stack.resolve(resource.roleName), stack.resolve(resource.path)];
  if (typeof name !== "string" || Token.isUnresolved(name)) return undefined;
  const resourceName = typeof path === "string" ? path.slice(1) + name : name;
  return stack.formatArn({ service: "iam", region: "", resource: "role", resourceName });
}
