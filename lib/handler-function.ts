import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { type Duration, Validations } from "aws-cdk-lib";
import { PolicyStatement, Role, ServicePrincipal } from "aws-cdk-lib/aws-iam";
import {
  Architecture,
  Code,
  Function as LambdaFunction,
  LoggingFormat,
  Runtime,
  SystemLogLevel,
} from "aws-cdk-lib/aws-lambda";
import { LogGroup, type RetentionDays } from "aws-cdk-lib/aws-logs";
import { Construct } from "constructs";
import type { Monitoring } from "./monitoring.js";
import { deployedBytes } from "./tokens.js";

const MAX_ENVIRONMENT_BYTES = 4096;

/** The package finds itself by name, in a clone and under node_modules alike. */
const BUNDLES = join(dirname(createRequire(import.meta.url).resolve("s3-sidenote/package.json")), "dist/bundles");

/** What all the functions of one deployment have in common. */
export interface Surroundings {
  readonly monitoring: Monitoring;
  readonly logRetention: RetentionDays;
}

export interface HandlerFunctionProps extends Surroundings {
  /** The name of its file in lambda. */
  readonly handler: "api" | "credentials" | "events" | "maintenance";
  readonly description: string;
  readonly memorySize: number;
  readonly timeout: Duration;
  readonly reservedConcurrency?: number;
  /** Whether the console's page, which is built beside the API's bundle, is deployed with it. */
  readonly console?: boolean;
  /** Leaves out the lines that Lambda itself logs for each invocation that goes well. */
  readonly isQuiet?: boolean;
  /** All that it may do, besides writing its log. */
  readonly statements: readonly PolicyStatement[];
}

/** One prebuilt handler, with a role, a log group and alarms of its own. */
export class HandlerFunction extends Construct {
  readonly lambda: LambdaFunction;
  private readonly environment: Record<string, string>;

  constructor(scope: Construct, id: string, props: HandlerFunctionProps) {
    super(scope, id);
    const logGroup = new LogGroup(this, "Logs", { retention: props.logRetention });
    // Lambda's managed policy would allow writing to every log group of the account.
    const role = new Role(this, "Role", { assumedBy: new ServicePrincipal("lambda.amazonaws.com") });
    const logging = { actions: ["logs:CreateLogStream", "logs:PutLogEvents"], resources: [logGroup.logGroupArn] };
    for (const statement of [new PolicyStatement(logging), ...props.statements]) role.addToPolicy(statement);

    this.environment = { POWERTOOLS_SERVICE_NAME: props.monitoring.service };
    this.lambda = new LambdaFunction(this, "Function", {
      description: props.description,
      code: Code.fromAsset(join(BUNDLES, props.handler), { exclude: props.console ? [] : ["console.html"] }),
      handler: "index.handler",
      runtime: Runtime.NODEJS_24_X,
      architecture: Architecture.ARM_64,
      memorySize: props.memorySize,
      timeout: props.timeout,
      reservedConcurrentExecutions: props.reservedConcurrency,
      environment: this.environment,
      logGroup,
      ...(props.isQuiet && { loggingFormat: LoggingFormat.JSON, systemLogLevelV2: SystemLogLevel.WARN }),
      role,
    });
    Validations.of(this.lambda).acknowledge({
      id: "AwsSolutions-L1",
      reason: "The runtime is the newest that Sidenote is tested on, and moves with its releases.",
    });
    props.monitoring.watchFunction(this, this.lambda);
    this.node.addValidation({ validate: () => this.environmentFaults() });
  }

  /** Sets a variable to the settings as JSON, in place of any given before. */
  configure(variable: string, settings: object): void {
    this.environment[variable] = JSON.stringify(settings);
    this.lambda.addEnvironment(variable, JSON.stringify(settings));
  }

  /** Says why the role has a `*` in a resource. It has none in an action. */
  explainWildcards(reason: string): void {
    Validations.of(this).acknowledge({ id: "AwsSolutions-IAM5", reason });
  }

  private environmentFaults(): string[] {
    const bytes = deployedBytes(this.environment);
    if (bytes <= MAX_ENVIRONMENT_BYTES) return [];
    return [
      `The settings may take ${bytes} bytes, and Lambda has room for ${MAX_ENVIRONMENT_BYTES}. ` +
        "Share the buckets, indexes or roles between two deployments.",
    ];
  }
}
