import { InvalidArgumentError } from "commander";

export interface Address {
  bucket: string;
  /** A key, or the beginning of one. */
  key: string;
}

/** Reads `s3://bucket` or `s3://bucket/prefix`. As in the AWS CLI, nothing in it is decoded. */
export function addressIn(text: string): Address | undefined {
  const [, bucket, key = ""] = /^s3:\/\/([^/]+)(?:\/(.*))?$/is.exec(text) ?? [];
  return bucket === undefined ? undefined : { bucket, key };
}

export function prefixAddress(text: string): Address {
  const address = addressIn(text);
  if (!address) throw new InvalidArgumentError("It must begin with s3:// and a bucket's name.");
  return address;
}

export function objectAddress(text: string): Address {
  const address = prefixAddress(text);
  if (address.key === "") throw new InvalidArgumentError("It must name an object, as in s3://bucket/key.");
  return address;
}

export const formatAddress = ({ bucket, key }: Address): string => `s3://${bucket}/${key}`;
