// Turns the calls that the handler made into dollars for a million requests, at us-east-1 prices.
export interface Call {
  start: number;
  end: number;
  /** A DynamoDB operation, or the method of an S3 call, or LIST. */
  name: string;
  /** For DynamoDB. */
  input?: any;
  output?: any;
}

const PRICE = { writeUnit: 0.625, readUnit: 0.125, s3Write: 5, s3Read: 0.4, request: 0.2, gbSecond: 13.33 };
/** For a GB: of logs, kept for three months, and for a month in the bucket and in the table, with its backup. */
const PRICE_OF_GB = { logs: 0.5 + 3 * 0.03, bucket: 0.023, table: 0.45 };
/** How long the payload bucket keeps what was deleted, for the sake of the table's backups. */
const OLD_VERSION_DAYS = 42;
export const S3_OWN_PUT = 5;

/** Assumed, since only AWS can tell: the function's size, and how long it runs for each round trip. */
const FUNCTION_GB = 1;
const MS_PER_ROUND_TRIP = 20;
/** Assumed too: Lambda's own three lines for each invocation, and a set and a record with DynamoDB's overhead. */
const PLATFORM_LOG_BYTES = 300;
const ITEM_BYTES = 1150;

function itemBytes(item: Record<string, any> = {}) {
  const valueBytes = ({ S, N, B }: any) => (B ? Buffer.from(B, "base64").length : Buffer.byteLength(S ?? N));
  return Object.entries(item).reduce((sum, [name, value]) => sum + name.length + valueBytes(value), 0);
}

const units = (bytes: number, unitBytes: number) => Math.max(1, Math.ceil(bytes / unitBytes));

/** A write is billed for the larger of the item before and after, so this remembers every item that was put. */
export function meter() {
  const sizes = new Map<string, number>();
  const writeUnits = ({ Item, Key = Item, UpdateExpression }: any) => {
    const id = `${Key.pk.S} ${Key.sk.S}`;
    const bytes = Math.max(sizes.get(id) ?? 0, itemBytes(Item));
    if (Item) sizes.set(id, itemBytes(Item));
    else if (!UpdateExpression) sizes.delete(id);
    return units(bytes, 1024);
  };
  return ({ name, input, output }: Call): number => {
    switch (name) {
      case "GetItem":
      case "Query": {
        const bytes = (output.Items ?? [output.Item]).reduce((sum: number, item: any) => sum + itemBytes(item), 0);
        return units(bytes, 4096) * PRICE.readUnit;
      }
      case "BatchGetItem": {
        const [asked, found] = [
          Object.values<any>(input.RequestItems)[0].Keys,
          Object.values<any[]>(output.Responses).flat(),
        ];
        return (
          found.reduce((sum, item) => sum + units(itemBytes(item), 4096), asked.length - found.length) * PRICE.readUnit
        );
      }
      case "Scan": {
        const meanBytes = [...sizes.values()].reduce((sum, bytes) => sum + bytes, 0) / sizes.size;
        return units(output.ScannedCount * meanBytes, 4096) * PRICE.readUnit;
      }
      case "BatchWriteItem": {
        const requests = Object.values<any[]>(input.RequestItems).flat();
        return requests.reduce((sum, each) => sum + writeUnits(each.DeleteRequest), 0) * PRICE.writeUnit;
      }
      case "PutItem":
      case "DeleteItem":
        return writeUnits(input) * PRICE.writeUnit;
      case "TransactWriteItems":
        return (
          input.TransactItems.reduce((sum: number, action: any) => sum + 2 * writeUnits(Object.values(action)[0]), 0) *
          PRICE.writeUnit
        );
      case "DELETE":
        return 0;
      case "PUT":
      case "LIST":
        return PRICE.s3Write;
      case "GET":
      case "HEAD":
        return PRICE.s3Read;
      default:
        throw new Error(`${name} has no price here.`);
    }
  };
}

export const functionCost = (roundTrips: number) =>
  PRICE.request + (FUNCTION_GB * roundTrips * MS_PER_ROUND_TRIP * PRICE.gbSecond) / 1000;

/** Maintenance has half a GB, and works on 16 items at once. */
export const upkeepFunctionCost = (calls: number) => (0.5 * (calls / 16) * MS_PER_ROUND_TRIP * PRICE.gbSecond) / 1000;

const gigabytesOfAMillion = (bytes: number) => (bytes * 1e6) / 2 ** 30;

export const logCost = (bytes: number) => gigabytesOfAMillion(bytes + PLATFORM_LOG_BYTES) * PRICE_OF_GB.logs;

export const storageCost = (payloadBytes: number, isInline: boolean) =>
  gigabytesOfAMillion(ITEM_BYTES) * PRICE_OF_GB.table +
  gigabytesOfAMillion(payloadBytes) * (isInline ? PRICE_OF_GB.table : PRICE_OF_GB.bucket);

/** Keeping a payload that is garbage: until a sweep deletes it, and then as an old version. */
export const deadPayloadCost = (payloadBytes: number, daysUntilSwept: number) =>
  (gigabytesOfAMillion(payloadBytes) * PRICE_OF_GB.bucket * (daysUntilSwept + OLD_VERSION_DAYS)) / 30;

/** The longest chain of calls in which each began after the one before had ended. */
export function roundTrips(calls: Call[]) {
  const depths = new Map<Call, number>();
  for (const call of calls.toSorted((left, right) => left.start - right.start)) {
    depths.set(
      call,
      1 + Math.max(0, ...[...depths].filter(([earlier]) => earlier.end <= call.start).map(([, depth]) => depth)),
    );
  }
  return Math.max(...depths.values());
}
