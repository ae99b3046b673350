import { join } from "node:path";
import type { HttpResponse } from "../../lambda/http/message.js";
import type { ObjectRef } from "../../lambda/http/target.js";
import { termsOf } from "../../lambda/objects/forwarding.js";
import {
  type BucketTerms,
  CustomerKeyError,
  type ObjectOperation,
  type Origin,
  type OriginRequest,
  type Parent,
} from "../../lambda/objects/origin.js";
import { Database } from "../sqlite/database.js";
import * as annexes from "./annexes.js";
import { Blobs } from "./blobs.js";
import * as buckets from "./buckets.js";
import { type Call, requireOwner, requireTerms, type Store, shownVersionId } from "./call.js";
import { Catalog, OBJECT_MIGRATIONS } from "./catalog.js";
import { completeMultipartUpload } from "./completion.js";
import { copyObject } from "./copying.js";
import { deleteObject, deleteObjects } from "./deleting.js";
import * as multipart from "./multipart.js";
import { listObjects, listObjectsV2, listObjectVersions } from "./object-listings.js";
import { getObject } from "./reading.js";
import { listMultipartUploads, listParts } from "./upload-listings.js";
import { putObject } from "./writing.js";

/** Calls on the bucket itself, which Requester Pays does not cover. */
const BUCKET_CALLS = {
  ListBuckets: buckets.listBuckets,
  CreateBucket: buckets.createBucket,
  HeadBucket: buckets.headBucket,
  DeleteBucket: buckets.deleteBucket,
  GetBucketLocation: buckets.getBucketLocation,
  PutBucketVersioning: buckets.putBucketVersioning,
  GetBucketVersioning: buckets.getBucketVersioning,
  PutObjectLockConfiguration: buckets.putObjectLockConfiguration,
  GetObjectLockConfiguration: buckets.getObjectLockConfiguration,
  PutBucketRequestPayment: buckets.putBucketRequestPayment,
  GetBucketRequestPayment: buckets.getBucketRequestPayment,
};

const CALLS: Record<ObjectOperation, Call> = {
  ...BUCKET_CALLS,
  PutObject: putObject,
  CopyObject: copyObject,
  GetObject: getObject,
  HeadObject: getObject,
  DeleteObject: deleteObject,
  DeleteObjects: deleteObjects,
  PutObjectTagging: annexes.putObjectTagging,
  GetObjectTagging: annexes.getObjectTagging,
  DeleteObjectTagging: annexes.deleteObjectTagging,
  PutObjectRetention: annexes.putObjectRetention,
  GetObjectRetention: annexes.getObjectRetention,
  PutObjectLegalHold: annexes.putObjectLegalHold,
  GetObjectLegalHold: annexes.getObjectLegalHold,
  CreateMultipartUpload: multipart.createMultipartUpload,
  UploadPart: multipart.uploadPart,
  UploadPartCopy: multipart.uploadPartCopy,
  CompleteMultipartUpload: completeMultipartUpload,
  AbortMultipartUpload: multipart.abortMultipartUpload,
  ListParts: listParts,
  ListMultipartUploads: listMultipartUploads,
  ListObjects: listObjects,
  ListObjectsV2: listObjectsV2,
  ListObjectVersions: listObjectVersions,
};

/** An object store in a folder. It records encryption settings and enforces SSE-C keys, but encrypts nothing. */
export class EmbeddedOrigin implements Origin {
  private readonly db: Database;
  private readonly store: Store;
  private readonly id: string;

  constructor(folder: string) {
    this.db = new Database(join(folder, "objects.db"), OBJECT_MIGRATIONS);
    this.store = { catalog: new Catalog(this.db), blobs: new Blobs(this.db, join(folder, "blobs")) };
    this.id = `embedded:${this.db.get<{ id: string }>("SELECT id FROM store")?.id}`;
  }

  idOf(): string {
    return this.id;
  }

  async describe(ref: ObjectRef, terms: BucketTerms): Promise<Parent> {
    const bucket = this.store.catalog.bucket(ref.bucket);
    requireTerms(bucket, terms);
    const version = this.store.catalog.object(ref);
    const { blobId, etag, size, encryption, retention, legalHold = false, customerKeyHash } = version.object;
    if (customerKeyHash) throw new CustomerKeyError();
    return {
      bucket: ref.bucket,
      key: ref.key,
      versionId: shownVersionId(bucket, version),
      incarnation: blobId,
      etag,
      size,
      lastModified: version.lastModified,
      encryption,
      retention,
      legalHold,
      requestCharged: bucket.requesterPays ?? false,
    };
  }

  async answer(request: OriginRequest): Promise<HttpResponse> {
    const terms = termsOf(request);
    const bucket = request.operation in BUCKET_CALLS ? undefined : this.store.catalog.bucket(request.object.bucket);
    if (bucket) requireTerms(bucket, terms);
    else requireOwner(terms);
    const response = await CALLS[request.operation](request, this.store);
    if (bucket?.requesterPays) response.headers["x-amz-request-charged"] = "requester";
    return response;
  }

  sweep(olderThan: number): Promise<void> {
    return this.store.blobs.sweep(olderThan);
  }

  close(): void {
    this.db.close();
  }
}
