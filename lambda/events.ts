import { EventBridgeClient, PutEventsCommand, type PutEventsRequestEntry } from "@aws-sdk/client-eventbridge";
import middy from "@middy/core";
import type { DynamoDBBatchResponse, DynamoDBRecord, DynamoDBStreamEvent } from "aws-lambda";
import { CLIENT_DEFAULTS } from "../stores/aws/clients.js";
import { readDeployment } from "../stores/aws/deployment.js";
import { calling } from "../stores/aws/failures.js";
import { busEntry, isEventWrite, sequenceNumberOf } from "./support/bus-entries.js";
import { failInWords, publishMetrics, warn } from "./support/telemetry.js";

/** The most that PutEvents takes. */
const ENTRIES_AT_ONCE = 10;

const { eventBus } = readDeployment();
const client = new EventBridgeClient({ ...CLIENT_DEFAULTS });

/** The entries of the leading records that can be read. */
function readable(records: DynamoDBRecord[]): PutEventsRequestEntry[] {
  const entries: PutEventsRequestEntry[] = [];
  try {
    for (const record of records) entries.push(busEntry(record, eventBus));
  } catch (error) {
    warn("An event in the stream cannot be read.", error);
  }
  return entries;
}

/** How many of the leading entries the bus took. It may refuse some and still answer 200. */
async function send(Entries: PutEventsRequestEntry[]): Promise<number> {
  try {
    const answer = await calling(`events:PutEvents on ${eventBus}`, client.send(new PutEventsCommand({ Entries })));
    const refused = Entries.findIndex((_, index) => !answer.Entries?.[index]?.EventId);
    if (refused === -1) return Entries.length;
    const { ErrorCode, ErrorMessage } = answer.Entries?.[refused] ?? {};
    warn("EventBridge refused an event.", `${ErrorCode}: ${ErrorMessage}`);
    return refused;
  } catch (error) {
    warn("Events could not be sent.", error);
    return 0;
  }
}

/** Passes the table's stream on to EventBridge. Lambda resumes at the first failure, so nothing is sent beyond it. */
export const handler = middy<DynamoDBStreamEvent, DynamoDBBatchResponse>()
  .use(failInWords())
  .handler(async ({ Records }) => {
    const records = Records.filter(isEventWrite);
    const entries = readable(records);
    let sent = 0;
    while (sent < entries.length) {
      const batch = entries.slice(sent, sent + ENTRIES_AT_ONCE);
      const taken = await send(batch);
      sent += taken;
      if (taken < batch.length) break;
    }
    const unsent = records[sent];
    publishMetrics({ EventsPublished: sent, EventFailures: unsent ? 1 : 0 });
    return { batchItemFailures: unsent ? [{ itemIdentifier: sequenceNumberOf(unsent) }] : [] };
  });
