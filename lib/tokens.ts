import { Aws, Token } from "aws-cdk-lib";

const TOKEN = /\$\{Token\[[^\]]+\]\}/g;
/** Enough for a generated name, or for the ARN of a secret or a role that has one. */
const TOKEN_LENGTH = 140;

/** The text with something as long, and as harmless, for each value that only CloudFormation will know. */
export function withStandIns(text: string): string {
  return text
    .replaceAll(Aws.ACCOUNT_ID, "0".repeat(12))
    .replaceAll(Aws.PARTITION, "aws-us-gov")
    .replaceAll(Aws.REGION, "ap-southeast-1")
    .replace(TOKEN, "x".repeat(TOKEN_LENGTH));
}

export const deployedBytes = (value: unknown): number => Buffer.byteLength(withStandIns(JSON.stringify(value)));

/** CloudFormation's reference says that a value from another stack may be part of an output, but not the whole of one. */
export function withinJoin(text: string): string {
  // `Fn.join` would simplify this away.
  return Token.isUnresolved(text) ? Token.asString({ "Fn::Join": ["", [text, ""]] }) : text;
}
