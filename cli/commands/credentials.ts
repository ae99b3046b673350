import type { Command } from "commander";
import { examples } from "../arguments.js";
import { emitJson } from "../streams.js";

/** Inherited by any `credential_process` that this command starts while it looks for the role's credentials. */
const RUNNING = "SIDENOTE_CREDENTIALS_RUNNING";

interface Flags {
  url: string;
  profile?: string;
  region?: string;
}

export function addCredentials(program: Command): void {
  program
    .command("credentials")
    .description("trade an IAM role for short-lived Sidenote credentials, as a credential_process")
    .requiredOption("--url <url>", "the deployment's CredentialsUrl")
    .option("--profile <name>", "the AWS profile that has the role (default: the standard AWS chain)")
    .option("--region <name>", "the deployment's region (default: the one in the URL)")
    .addHelpText(
      "after",
      examples(
        "[profile sidenote]",
        "credential_process = sidenote credentials --profile work --url https://ID.lambda-url.eu-west-1.on.aws",
      ),
    )
    .action(printCredentials);
}

async function printCredentials({ url, profile, region }: Flags): Promise<void> {
  const remedy = "Name the profile that has the IAM role with --profile.";
  // Left to the standard chain under AWS_PROFILE, the command would start itself without end.
  if (process.env[RUNNING]) throw new Error(`The profile leads back to sidenote credentials. ${remedy}`);
  process.env[RUNNING] = "1";

  const [{ defaultProvider }, { fromSidenote }] = await Promise.all([
    import("@aws-sdk/credential-provider-node"),
    import("../../client/credentials.js"),
  ]);
  const chain = defaultProvider({ profile });
  const credentials = (): ReturnType<typeof chain> =>
    chain().catch((cause: Error) => {
      throw new Error(`No IAM credentials were found. ${remedy} The SDK says: ${cause.message}`);
    });
  const issued = await fromSidenote({ url, region, credentials })();
  await emitJson({
    Version: 1,
    AccessKeyId: issued.accessKeyId,
    SecretAccessKey: issued.secretAccessKey,
    SessionToken: issued.sessionToken,
    Expiration: issued.expiration,
  });
}
