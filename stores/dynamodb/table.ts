import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { CancellationReason, DynamoDBClient } from "@aws-sdk/client-dynamodb";
import {
  BatchWriteCommand,
  DeleteCommand,
  DynamoDBDocumentClient,
  PutCommand,
  type PutCommandInput,
  QueryCommand,
  ScanCommand,
  TransactWriteCommand,
  type TransactWriteCommandInput,
} from "@aws-sdk/lib-dynamodb";
import { S3Error } from "../../core/http/errors.js";
import type { Share } from "../../core/records/shares.js";
import { backendFailure, calling, errorName } from "../aws/failures.js";
import { type Item, type Key, requireKnownFormat } from "./items.js";
import { ItemReads } from "./reads.js";

const BATCH_WRITE_SIZE = 25;
const SCAN_PAGE_ITEMS = 500;
const RETRY_FOR_MS = 10_000;
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 800;

/** Reasons for which a transaction did nothing, and may succeed if it is decided afresh. */
const WORTH_RETRYING =
  /^(None|ConditionalCheckFailed|TransactionConflict|ThrottlingError|ProvisionedThroughputExceeded)$/;

export interface ItemPage {
  items: Item[];
  /** The last key that DynamoDB looked at, if there may be more. */
  last?: Key;
}

export interface Range {
  pk: string;
  from: string;
  to: string;
}

/** Pauses with full jitter, for longer each time, and ends in `SlowDown`. */
export function backoff(): () => Promise<void> {
  const deadline = Date.now() + RETRY_FOR_MS;
  let ceiling = FIRST_PAUSE_MS;
  return async () => {
    if (Date.now() > deadline) throw new S3Error("SlowDown");
    await sleep(Math.random() * ceiling);
    ceiling = Math.min(ceiling * 2, LONGEST_PAUSE_MS);
  };
}

/** One table, read consistently, with DynamoDB's failures turned into ours. */
export class DynamoTable {
  private readonly client: DynamoDBDocumentClient;
  private readonly reads: ItemReads;

  constructor(
    client: DynamoDBClient,
    readonly name: string,
  ) {
    this.client = DynamoDBDocumentClient.from(client);
    this.reads = new ItemReads(this.client, name);
  }

  /** The same whether the table was given by its name or by its ARN. */
  async location(): Promise<string> {
    return `${await this.client.config.region()}/${this.name.replace(/^arn:.*:table\//, "")}`;
  }

  async get(key: Key): Promise<Item | undefined> {
    const item = await this.reads.get(key);
    return item && requireKnownFormat(item);
  }

  /** False if the condition does not hold. */
  async put(Item: Item, condition?: Partial<PutCommandInput>): Promise<boolean> {
    try {
      await this.client.send(new PutCommand({ TableName: this.name, Item, ...condition }));
      return true;
    } catch (error) {
      if (errorName(error) === "ConditionalCheckFailedException") return false;
      throw backendFailure(error, "dynamodb:PutItem");
    }
  }

  async delete(Key: Key): Promise<void> {
    await calling("dynamodb:DeleteItem", this.client.send(new DeleteCommand({ TableName: this.name, Key })));
  }

  async deleteAll(keys: Key[]): Promise<void> {
    for (let start = 0; start < keys.length; start += BATCH_WRITE_SIZE) {
      const pause = backoff();
      let requests: object[] = keys.slice(start, start + BATCH_WRITE_SIZE).map((Key) => ({ DeleteRequest: { Key } }));
      while (requests.length > 0) {
        const command = new BatchWriteCommand({ RequestItems: { [this.name]: requests } });
        const { UnprocessedItems } = await calling("dynamodb:BatchWriteItem", this.client.send(command));
        requests = UnprocessedItems?.[this.name] ?? [];
        if (requests.length > 0) await pause();
      }
    }
  }

  /** A page may be short, or empty, and still not be the last. */
  async queryPage({ pk, from, to }: Range, Limit?: number, ExclusiveStartKey?: Key): Promise<ItemPage> {
    const command = new QueryCommand({
      TableName: this.name,
      KeyConditionExpression: "pk = :pk AND sk BETWEEN :from AND :to",
      ExpressionAttributeValues: { ":pk": pk, ":from": from, ":to": to },
      ConsistentRead: true,
      Limit,
      ExclusiveStartKey,
    });
    return toPage(await calling("dynamodb:Query", this.client.send(command)));
  }

  async *query(range: Range, limit?: number): AsyncGenerator<Item> {
    let remaining = limit;
    let last: Key | undefined;
    do {
      const page = await this.queryPage(range, remaining, last);
      yield* page.items;
      if (remaining !== undefined) remaining -= page.items.length;
      last = page.last;
    } while (last && remaining !== 0);
  }

  async scanPage(sortPrefix: string, { index, of }: Share, ExclusiveStartKey?: Key): Promise<ItemPage> {
    const command = new ScanCommand({
      TableName: this.name,
      FilterExpression: "begins_with(sk, :prefix)",
      ExpressionAttributeValues: { ":prefix": sortPrefix },
      ConsistentRead: true,
      Limit: SCAN_PAGE_ITEMS,
      ...(of > 1 && { Segment: index, TotalSegments: of }),
      ExclusiveStartKey,
    });
    return toPage(await calling("dynamodb:Scan", this.client.send(command)));
  }

  /** False if it was cancelled and did nothing. If this throws, the transaction may or may not have been made. */
  async transact(TransactItems: TransactWriteCommandInput["TransactItems"]): Promise<boolean> {
    // With the same token, a repeat of a transaction whose answer was lost has no effect of its own.
    const input = { TransactItems, ClientRequestToken: randomUUID() };
    for (const pause = backoff(); ; await pause()) {
      try {
        await this.client.send(new TransactWriteCommand(input));
        return true;
      } catch (error) {
        if (errorName(error) === "TransactionInProgressException") continue;
        const reasons = (error as { CancellationReasons?: CancellationReason[] }).CancellationReasons;
        if (reasons?.every(({ Code = "None" }) => WORTH_RETRYING.test(Code))) return false;
        throw backendFailure(error, "dynamodb:PutItem, dynamodb:UpdateItem and dynamodb:DeleteItem");
      }
    }
  }
}

function toPage({ Items = [], LastEvaluatedKey }: { Items?: object[]; LastEvaluatedKey?: object }): ItemPage {
  return { items: Items.map((item) => requireKnownFormat(item as Item)), last: LastEvaluatedKey as Key | undefined };
}
