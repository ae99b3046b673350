import { BatchGetCommand, type DynamoDBDocumentClient, GetCommand } from "@aws-sdk/lib-dynamodb";
import { backendFailure, calling, isDenied } from "../aws/failures.js";
import type { Item, Key } from "./items.js";

/** The most that BatchGetItem takes. */
const BATCH_SIZE = 100;

/** The answer for each key that a batch has settled. */
type Answers = Map<string, Item | undefined>;

interface Batch {
  keys: Map<string, Key>;
  answers: Promise<Answers>;
}

const idOf = ({ pk, sk }: Key): string => `${pk} ${sk}`;

/** Sends the reads that are asked for together as one call, which costs the SDK about what one of them would. */
export class ItemReads {
  private gathering?: Batch;
  private mayBatch = true;

  constructor(
    private readonly client: DynamoDBDocumentClient,
    private readonly table: string,
  ) {}

  async get(Key: Key): Promise<Item | undefined> {
    const batch = this.gathering && this.gathering.keys.size < BATCH_SIZE ? this.gathering : this.newBatch();
    batch.keys.set(idOf(Key), Key);
    const answers = await batch.answers;
    if (answers.has(idOf(Key))) return answers.get(idOf(Key));
    const command = new GetCommand({ TableName: this.table, Key, ConsistentRead: true });
    return (await calling("dynamodb:GetItem", this.client.send(command))).Item as Item | undefined;
  }

  /** It is closed before it is sent, so that no read is answered from before it was asked for. */
  private newBatch(): Batch {
    const keys = new Map<string, Key>();
    const answers = new Promise((resolve) => process.nextTick(resolve)).then(() => {
      if (this.gathering?.keys === keys) this.gathering = undefined;
      return keys.size > 1 && this.mayBatch ? this.send(keys) : new Map();
    });
    this.gathering = { keys, answers };
    return this.gathering;
  }

  private async send(keys: Map<string, Key>): Promise<Answers> {
    const command = new BatchGetCommand({
      RequestItems: { [this.table]: { Keys: [...keys.values()], ConsistentRead: true } },
    });
    try {
      const { Responses = {}, UnprocessedKeys = {} } = await this.client.send(command);
      const answers: Answers = new Map([...keys.keys()].map((id) => [id, undefined]));
      for (const item of Object.values(Responses).flat() as Item[]) answers.set(idOf(item), item);
      for (const key of Object.values(UnprocessedKeys).flatMap(({ Keys = [] }) => Keys))
        answers.delete(idOf(key as Key));
      return answers;
    } catch (error) {
      if (!isDenied(error)) throw backendFailure(error, "dynamodb:BatchGetItem");
      // A policy that was written for an earlier release lacks this action.
      this.mayBatch = false;
      return new Map();
    }
  }
}
