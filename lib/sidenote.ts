import { CfnOutput, Duration, Stack, Token } from "aws-cdk-lib";
import type { Alarm } from "aws-cdk-lib/aws-cloudwatch";
import { EventBus } from "aws-cdk-lib/aws-events";
import type { IGrantable, IRole } from "aws-cdk-lib/aws-iam";
import { FunctionUrlAuthType, type IFunction, type IFunctionUrl } from "aws-cdk-lib/aws-lambda";
import { RetentionDays } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import { DEPLOYMENT_VARIABLE, type DeploymentInput } from "../stores/aws/deployment.js";
import { CredentialsIssuer } from "./credentials-issuer.js";
import { deploymentOf } from "./deployment.js";
import { EventRelay } from "./event-relay.js";
import { HandlerFunction, type Surroundings } from "./handler-function.js";
import { Maintenance } from "./maintenance.js";
import { Monitoring } from "./monitoring.js";
import { allow, apiStatements, readSecrets } from "./policies.js";
import type { RoleGrant, SidenoteProps } from "./props.js";
import { type Served, servedBy } from "./served.js";
import { SidenoteStorage } from "./storage.js";
import { withinJoin } from "./tokens.js";

/** An S3 endpoint that adds annotations to the objects of your buckets. */
export class Sidenote extends Construct {
  readonly storage: SidenoteStorage;
  /** The endpoint for S3 clients, which must use path-style addressing. */
  readonly url: string;
  /** The same, as an origin for CloudFront. */
  readonly functionUrl: IFunctionUrl;
  /** The functions that reach objects and payloads. A key policy or a bucket policy may need to name their roles. */
  readonly apiFunction: IFunction;
  readonly maintenanceFunction: IFunction;

  private readonly served: Served;
  private readonly deployment: DeploymentInput;
  private readonly surroundings: Surroundings;
  private readonly api: HandlerFunction;
  private issuer?: CredentialsIssuer;

  constructor(scope: Construct, id: string, props: SidenoteProps = {}) {
    super(scope, id);
    const storage = props.storage ?? new SidenoteStorage(this, "Storage", { objectBucket: !props.buckets });
    this.storage = storage;
    this.served = servedBy(this, storage, props);
    this.deployment = deploymentOf(storage, this.served, props);
    this.surroundings = {
      monitoring: new Monitoring(this, props.alarmTopic),
      logRetention: props.logRetention ?? RetentionDays.THREE_MONTHS,
    };

    this.api = this.newApi(props);
    this.apiFunction = this.api.lambda;
    // An AWS_IAM URL takes only signatures for Lambda, and S3 clients sign for S3. The function verifies each itself.
    this.functionUrl = this.api.lambda.addFunctionUrl({ authType: FunctionUrlAuthType.NONE });
    this.url = this.functionUrl.url;

    const maintenance = new Maintenance(this, "Maintenance", {
      ...this.surroundings,
      storage,
      served: this.served,
      workers: props.upkeepWorkers,
    });
    maintenance.configure(DEPLOYMENT_VARIABLE, this.deployment);
    // Deploy the API first, or a backfill could mark an index complete while the API of an earlier release still writes.
    maintenance.lambda.node.defaultChild?.node.addDependency(this.api.lambda.node.defaultChild ?? this.api);
    this.maintenanceFunction = maintenance.lambda;

    if (props.events) {
      const bus = props.events === true ? EventBus.fromEventBusName(this, "DefaultBus", "default") : props.events;
      const relay = new EventRelay(this, "Events", { ...this.surroundings, table: storage.table, bus });
      relay.configure(DEPLOYMENT_VARIABLE, { ...this.deployment, eventBus: bus.eventBusArn });
    }
    this.addOutputs();
  }

  /** Where granted roles get their credentials. */
  get credentialsUrl(): string {
    return this.credentialsIssuer().url.url;
  }

  get alarms(): readonly Alarm[] {
    return this.surroundings.monitoring.alarms;
  }

  /**
   * Lets a role fetch short-lived credentials that carry this grant, and any others that it is given.
   * If the role's stack refers to this construct from outside, give the role a `roleName`, or the stacks form a cycle.
   */
  grant(role: IRole, { buckets = ["*"], ...grant }: RoleGrant): void {
    const names = buckets.map((bucket) => (typeof bucket === "string" ? bucket : bucket.bucketName));
    const served = ["*", ...this.served.settings.map(({ name }) => name)];
    const stray = names.find((name) => !served.includes(name) && !Token.isUnresolved([name, ...served].join()));
    if (stray !== undefined) throw new Error(`The grant to ${role.node.path} names ${stray}, which is not served.`);
    this.credentialsIssuer().addGrant(role, { ...grant, buckets: names });
  }

  /**
   * Lets a role run `sidenote serve`, `check` and `reindex` with `--stack`. It gets all that the API function has, the
   * keys included, so treat it as administrative.
   */
  grantServe(grantee: IGrantable): void {
    const stack = Stack.of(this);
    const stackArn = stack.formatArn({
      service: "cloudformation",
      resource: "stack",
      resourceName: `${stack.stackName}/*`,
    });
    const statements = [
      ...apiStatements(this.storage, this.served),
      ...readSecrets([this.storage.sessionSecret]),
      ...allow(["cloudformation:ListStackResources"], [stackArn]),
      ...allow(["lambda:GetFunctionConfiguration"], [this.apiFunction.functionArn]),
    ];
    for (const statement of statements) grantee.grantPrincipal.addToPrincipalPolicy(statement);
  }

  private newApi({ reservedConcurrency, console, requestLogs }: SidenoteProps): HandlerFunction {
    const api = new HandlerFunction(this, "Api", {
      ...this.surroundings,
      handler: "api",
      description: "Sidenote: the S3 endpoint",
      memorySize: 1024,
      // A copy may carry 1,000 annotations of 1 MiB. It must stay below the shortest grace period.
      timeout: Duration.minutes(10),
      reservedConcurrency,
      console,
      isQuiet: requestLogs === "failures",
      statements: apiStatements(this.storage, this.served),
    });
    api.configure(DEPLOYMENT_VARIABLE, this.deployment);
    api.explainWildcards("It serves any object of a served bucket, and keeps any payload under payloads/.");

    const { monitoring } = this.surroundings;
    monitoring.watch(api, "ServerErrors", {
      metric: monitoring.sum("ServerErrors"),
      meaning: "Requests failed with a 5xx. Each has a line of level ERROR, with its cause, in the log.",
    });
    monitoring.watch(api, "SlowDowns", {
      metric: monitoring.sum("SlowDowns"),
      periods: 3,
      meaning: "For a quarter of an hour, DynamoDB, S3 or KMS has been throttling requests.",
    });
    return api;
  }

  /** Made on first use. Until then there is no second URL, and the API takes no session token. */
  private credentialsIssuer(): CredentialsIssuer {
    if (this.issuer) return this.issuer;
    const { sessionSecret } = this.storage;
    this.issuer = new CredentialsIssuer(this, "Credentials", { ...this.surroundings, sessionSecret });
    this.api.configure(DEPLOYMENT_VARIABLE, { ...this.deployment, sessionSecret: sessionSecret.secretArn });
    for (const statement of readSecrets([sessionSecret])) this.api.lambda.addToRolePolicy(statement);
    this.output("CredentialsUrl", this.issuer.url.url, "Where IAM roles get credentials: sidenote credentials --url");
    return this.issuer;
  }

  private addOutputs(): void {
    const { keysSecret, table, payloadBucket } = this.deployment;
    this.output("Url", this.url, "The S3 endpoint");
    this.output(
      "Buckets",
      withinJoin(this.served.settings.map(({ name }) => name).join(" ")),
      "The buckets that it serves",
    );
    this.output("KeysSecret", withinJoin(keysSecret), "For sidenote keys --secret");
    this.output("StoreFlags", `--table ${table} --payload-bucket ${payloadBucket}`, "For sidenote check and reindex");
    const next = `sidenote keys create --secret ${keysSecret} --name admin --action "*" --bucket "*"`;
    this.output("Next", next, "The command that makes a first key");
  }

  private output(id: string, value: string, description: string): void {
    new CfnOutput(this, id, { value, description });
  }
}
