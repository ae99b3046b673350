import { InvalidArgumentError } from "commander";

export interface Address {
  bucket: string;
  /** A key, or the beginning of one. */
  key: string;
}

/** Reads `s3://bucket` or `s3://bucket/prefix`. As in the AWS CLI, nothing in it is decoded. */
export function prefixAddress(text: string): Address {
  const [, bucket, key = ""] = /^s3:\/\/([^/]+)(?:\/(.*))?$/is.exec(text) ?? [];
  if (bucket === undefined) throw new InvalidArgumentError("It must begin with s3:// and a bucket's name.");
  return { bucket, key };
}

export function objectAddress(text: string): Address {
  const address = prefixAddress(text);
  if (address.key === "") throw new InvalidArgumentError("It must name an object, as in s3://bucket/key.");
  return address;
}

export const formatAddress = ({ bucket, key }: Address): string => `s3://${bucket}/${key}`;
