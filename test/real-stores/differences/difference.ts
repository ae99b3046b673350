import type { PutObjectCommandInput, S3 } from "@aws-sdk/client-s3";
import { uniqueName } from "../../support/emulators.js";
import type { RawRequest, RawResponse } from "../../support/raw.js";
import type { ObjectAddress } from "../../support/s3.js";

/** A store that is reached without Sidenote, and a new bucket in it with the object "hello". */
export interface Direct {
  s3: S3;
  Bucket: string;
  object: ObjectAddress;
  put(input?: Partial<PutObjectCommandInput>): Promise<ObjectAddress>;
  raw(request: RawRequest): Promise<RawResponse>;
}

/** `call` gives `onS3` on a store without the difference. If it throws, its result is the refusal, as "404 NoSuchKey". */
export type Difference = [reason: string, onS3: unknown, call: (direct: Direct) => Promise<unknown>];

export const OK = "succeeded";

export const elsewhere = ({ Bucket }: { Bucket: string }) => ({ Bucket, Key: uniqueName("other") });
