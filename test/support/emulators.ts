import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { CreateTableCommand, DeleteTableCommand, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import { CreateSecretCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { onCleanUp } from "./processes.js";

export function provided(variable: string) {
  const value = process.env[variable];
  if (!value) throw new Error(`${variable} is not set. Run this through npm run test:integration or test:stores.`);
  return value;
}

export const localStackUrl = () => provided("SIDENOTE_TEST_LOCALSTACK_URL");
export const motoUrl = () => provided("SIDENOTE_TEST_MOTO_URL");
/** `python`, `aws` or `cfn-lint`. */
export const pythonTool = (name: string) => join(provided("SIDENOTE_TEST_CLIENTS"), name);

export const uniqueName = (prefix: string) => `${prefix}-${randomBytes(6).toString("hex")}`;

export async function createTable() {
  const client = new DynamoDBClient({ endpoint: localStackUrl() });
  const TableName = uniqueName("records");
  await client.send(
    new CreateTableCommand({
      TableName,
      BillingMode: "PAY_PER_REQUEST",
      AttributeDefinitions: ["pk", "sk"].map((AttributeName) => ({ AttributeName, AttributeType: "S" })),
      KeySchema: [
        { AttributeName: "pk", KeyType: "HASH" },
        { AttributeName: "sk", KeyType: "RANGE" },
      ],
    }),
  );
  onCleanUp(() => client.send(new DeleteTableCommand({ TableName })));
  return TableName;
}

/** Returns its ARN. */
export async function createSecret(SecretString: string) {
  const client = new SecretsManagerClient({ endpoint: localStackUrl() });
  return (await client.send(new CreateSecretCommand({ Name: uniqueName("secret"), SecretString }))).ARN!;
}
