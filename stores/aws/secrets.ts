import { GetSecretValueCommand, SecretsManagerClient } from "@aws-sdk/client-secrets-manager";
import { CLIENT_DEFAULTS } from "./clients.js";
import { calling } from "./failures.js";

let client: SecretsManagerClient | undefined;

export async function readSecret(SecretId: string): Promise<string> {
  client ??= new SecretsManagerClient({ ...CLIENT_DEFAULTS });
  const read = client.send(new GetSecretValueCommand({ SecretId }));
  return (await calling(`secretsmanager:GetSecretValue on ${SecretId}`, read)).SecretString ?? "";
}
