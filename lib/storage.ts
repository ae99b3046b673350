import { Duration, RemovalPolicy, Validations } from "aws-cdk-lib";
import { AttributeType, BillingMode, type ITable, StreamViewType, Table } from "aws-cdk-lib/aws-dynamodb";
import {
  BlockPublicAccess,
  Bucket,
  BucketEncryption,
  type BucketProps,
  type CfnBucket,
  type IBucket,
  ObjectOwnership,
} from "aws-cdk-lib/aws-s3";
import { type ISecret, Secret, type SecretProps } from "aws-cdk-lib/aws-secretsmanager";
import { Construct } from "constructs";

/** How far back the table can be restored. */
const RECOVERY_DAYS = 35;
/** A table restored to the start of that window still finds its payloads for this long. */
const DAYS_TO_RESTORE = 7;

export interface SidenoteStorageProps {
  /**
   * Whether to create a bucket for objects.
   * @default true
   */
  readonly objectBucket?: boolean;

  /**
   * A table that was restored from a backup, to use in place of the original, whose payloads it takes over.
   * Events need its `tableStreamArn`.
   * @default - a new table
   */
  readonly restoredTable?: ITable;
}

/**
 * Everything of Sidenote's that holds state. All of it outlives its stack.
 * The ids in here are permanent: CloudFormation would answer a new one with a new, empty resource.
 */
export class SidenoteStorage extends Construct {
  /** Annotation records, counts and the search index. */
  readonly table: ITable;
  readonly payloadBucket: IBucket;
  /** Access keys and their grants, edited with `sidenote keys`. */
  readonly keysSecret: ISecret;
  /** Signs the short-lived credentials of IAM callers. */
  readonly sessionSecret: ISecret;
  readonly objectBucket?: IBucket;
  /** Whether `table` is one that was restored from a backup. */
  readonly isRestored: boolean;

  constructor(scope: Construct, id: string, props: SidenoteStorageProps = {}) {
    super(scope, id);
    this.table = props.restoredTable ?? this.newTable();
    this.isRestored = props.restoredTable !== undefined;

    this.payloadBucket = this.privateBucket("Payloads", {
      versioned: true,
      lifecycleRules: [
        {
          noncurrentVersionExpiration: Duration.days(RECOVERY_DAYS + DAYS_TO_RESTORE),
          expiredObjectDeleteMarker: true,
        },
      ],
    });

    // CloudFormation writes a fresh value whenever this recipe changes, which would wipe every key. It never may.
    this.keysSecret = this.secret("Keys", {
      description: "Sidenote's access keys. Edit them with: sidenote keys",
      generateSecretString: { secretStringTemplate: '{"keys":[]}', generateStringKey: "unused" },
    });
    this.sessionSecret = this.secret("Sessions", {
      description: "Signs Sidenote's short-lived credentials. A new value ends them all.",
      generateSecretString: { passwordLength: 64, excludePunctuation: true },
    });

    if (props.objectBucket ?? true) this.objectBucket = this.newObjectBucket();
  }

  private newTable(): Table {
    return new Table(this, "Records", {
      partitionKey: { name: "pk", type: AttributeType.STRING },
      sortKey: { name: "sk", type: AttributeType.STRING },
      billingMode: BillingMode.PAY_PER_REQUEST,
      timeToLiveAttribute: "expiresAt",
      // Free until it is read, and so switching events on or off never touches the table.
      stream: StreamViewType.NEW_IMAGE,
      pointInTimeRecoverySpecification: { pointInTimeRecoveryEnabled: true, recoveryPeriodInDays: RECOVERY_DAYS },
      deletionProtection: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });
  }

  private newObjectBucket(): Bucket {
    const bucket = this.privateBucket("Objects", {
      lifecycleRules: [{ abortIncompleteMultipartUploadAfter: Duration.days(7) }],
    });
    // The bucket's own `eventBridgeEnabled` would deploy a function with broad rights to do this.
    (bucket.node.defaultChild as CfnBucket).notificationConfiguration = {
      eventBridgeConfiguration: { eventBridgeEnabled: true },
    };
    return bucket;
  }

  private privateBucket(id: string, props: BucketProps): Bucket {
    const bucket = new Bucket(this, id, {
      ...props,
      blockPublicAccess: BlockPublicAccess.BLOCK_ALL,
      objectOwnership: ObjectOwnership.BUCKET_OWNER_ENFORCED,
      encryption: BucketEncryption.S3_MANAGED,
      enforceSSL: true,
      removalPolicy: RemovalPolicy.RETAIN,
    });
    // A bucket that is kept must keep refusing plain HTTP.
    bucket.policy?.applyRemovalPolicy(RemovalPolicy.RETAIN);
    Validations.of(bucket).acknowledge({
      id: "AwsSolutions-S1",
      reason: "S3's access log would name only Sidenote's role. Sidenote logs each request with its real caller.",
    });
    return bucket;
  }

  private secret(id: string, props: SecretProps): Secret {
    const secret = new Secret(this, id, { ...props, removalPolicy: RemovalPolicy.RETAIN });
    Validations.of(secret).acknowledge({
      id: "AwsSolutions-SMG4",
      reason: "Clients hold what this signs or stores, so rotation on a timer would cut them off. It is done by hand.",
    });
    return secret;
  }
}
