// Finds a deployment by its stack. The settings are read from the API function, and not from the stack's outputs, which
// CloudFormation withholds while it deploys.
import { CloudFormationClient, paginateListStackResources } from "@aws-sdk/client-cloudformation";
import { GetFunctionConfigurationCommand, LambdaClient } from "@aws-sdk/client-lambda";
import { FORMAT } from "../../core/records/model.js";
import { CLIENT_DEFAULTS } from "./clients.js";
import { DEPLOYMENT_VARIABLE, type Deployment, readDeployment } from "./deployment.js";

const API_FUNCTION_ID = /ApiFunction[0-9A-F]{8}$/;

export interface DeployedStack {
  deployment: Deployment;
  /** The settings as they are now, after any deploy since. */
  readAgain(): Promise<Deployment>;
}

export class OtherFormat extends Error {}

export async function findDeployment(stack: string): Promise<DeployedStack> {
  const lambda = new LambdaClient({ ...CLIENT_DEFAULTS });
  const explain = (error: Error): never => {
    throw new Error(`Cannot read the stack ${stack}: ${error.message.replace(/\.$/, "")}. ${remedyFor(error)}`);
  };
  const environmentOf = async (FunctionName: string): Promise<Record<string, string>> =>
    (await lambda.send(new GetFunctionConfigurationCommand({ FunctionName })).catch(explain)).Environment?.Variables ??
    {};

  const found = [];
  for (const name of await apiFunctionsIn(stack).catch(explain)) {
    const environment = await environmentOf(name);
    if (environment[DEPLOYMENT_VARIABLE]) found.push({ name, environment });
  }
  const [api, another] = found;
  if (!api)
    throw new Error(`The stack ${stack} has no Sidenote endpoint. Name the one that does, such as SidenoteApi.`);
  if (another)
    throw new Error(`The stack ${stack} has ${found.length} Sidenote endpoints. Give each a stack of its own.`);
  return {
    deployment: ofOurFormat(stack, api.environment),
    readAgain: async () => ofOurFormat(stack, await environmentOf(api.name)),
  };
}

async function apiFunctionsIn(StackName: string): Promise<string[]> {
  const client = new CloudFormationClient({ ...CLIENT_DEFAULTS });
  const names: string[] = [];
  for await (const { StackResourceSummaries = [] } of paginateListStackResources({ client }, { StackName })) {
    for (const { ResourceType, LogicalResourceId = "", PhysicalResourceId } of StackResourceSummaries) {
      const isApi = ResourceType === "AWS::Lambda::Function" && API_FUNCTION_ID.test(LogicalResourceId);
      if (isApi && PhysicalResourceId) names.push(PhysicalResourceId);
    }
  }
  return names;
}

function remedyFor({ name }: Error): string {
  return /AccessDenied/.test(name)
    ? "Give the role its rights with the construct's grantServe()."
    : "Check its name, AWS_REGION and the AWS credentials.";
}

/** Older functions would refuse what we store, and we would refuse what newer ones do. */
function ofOurFormat(stack: string, environment: Record<string, string>): Deployment {
  const deployment = readDeployment(environment);
  if (deployment.format === FORMAT) return deployment;
  throw new OtherFormat(
    `The stack ${stack} stores format ${deployment.format}, and this Sidenote format ${FORMAT}. Use one release for both.`,
  );
}
