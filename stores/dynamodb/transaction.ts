import type { TransactWriteCommandInput } from "@aws-sdk/lib-dynamodb";
import { type EntryChanges, entryChanges, traitChanges } from "../../core/records/index-entries.js";
import {
  type AnnotationSet,
  FORMAT,
  MAX_ANNOTATIONS,
  type Slot,
  type Traits,
  type Write,
} from "../../core/records/model.js";
import { type Change, displacement, nameOf, type SlotState } from "../../core/records/ports.js";
import {
  annotationItem,
  annotationKey,
  entryKey,
  eventItem,
  jsonItem,
  markKey,
  setItem,
  setKey,
  traitsKey,
} from "./items.js";

type Action = NonNullable<TransactWriteCommandInput["TransactItems"]>[number];

interface Condition {
  ConditionExpression: string;
  ExpressionAttributeNames?: Record<string, string>;
  ExpressionAttributeValues?: Record<string, unknown>;
}

const IS_ABSENT: Condition = { ConditionExpression: "attribute_not_exists(pk)" };

export function stillHas(attribute: string, value: string | undefined): Condition {
  if (value === undefined) return IS_ABSENT;
  return {
    ConditionExpression: "#seen = :seen",
    ExpressionAttributeNames: { "#seen": attribute },
    ExpressionAttributeValues: { ":seen": value },
  };
}

/** The actions that make `change`, each conditional on `state`. */
export function transactionFor(TableName: string, slot: Slot, state: SlotState, change: Change): Action[] {
  const { set, writes } = change;
  const { trashed, mark } = displacement(state, change);
  return [
    ...setActions(TableName, slot, state.set, set),
    ...(trashed ? [{ Put: { TableName, Item: setItem(trashed) } }] : []),
    ...(mark ? [{ Put: { TableName, Item: jsonItem(markKey(mark), mark) } }] : []),
    ...(set ? writes.flatMap((write) => writeActions(TableName, set, write)) : []),
  ];
}

/** A set takes its count to the trash, so no name may have come or gone. Format 1 may lack `turnover`. */
function stillHasNames({ revision, countChanges = 0 }: AnnotationSet): Condition {
  return {
    ConditionExpression: "#revision = :revision AND (#turnover = :turnover OR attribute_not_exists(#turnover))",
    ExpressionAttributeNames: { "#revision": "revision", "#turnover": "turnover" },
    ExpressionAttributeValues: { ":revision": revision, ":turnover": countChanges },
  };
}

function setActions(TableName: string, slot: Slot, before?: AnnotationSet, after?: AnnotationSet): Action[] {
  const unchanged = before ? stillHasNames(before) : IS_ABSENT;
  if (!after) return [{ Delete: { TableName, Key: setKey(slot), ...unchanged } }];
  if (before?.id !== after.id) return [{ Put: { TableName, Item: setItem(after), ...unchanged } }];

  const added = after.count - before.count;
  if (added === 0 && after.revision === before.revision) return [];
  // The count moves by a difference, so that creates of different names do not invalidate each other's reads.
  return [
    {
      Update: {
        TableName,
        Key: setKey(slot),
        UpdateExpression: "SET #revision = :revision, #json = :json, fmt = :format ADD #count :added, #turnover :turns",
        ConditionExpression: added > 0 ? "#revision = :seen AND #count <= :room" : "#revision = :seen",
        ExpressionAttributeNames: {
          "#count": "count",
          "#revision": "revision",
          "#json": "json",
          "#turnover": "turnover",
        },
        ExpressionAttributeValues: {
          ":added": added,
          ":turns": Math.abs(added),
          ":revision": after.revision,
          ":format": FORMAT,
          ":json": setItem(after).json,
          ":seen": before.revision,
          ...(added > 0 && { ":room": MAX_ANNOTATIONS - added }),
        },
      },
    },
  ];
}

function writeActions(TableName: string, set: AnnotationSet, write: Write): Action[] {
  const { before, after, event } = write;
  const unchanged = stillHas("revision", before?.revision);
  return [
    after
      ? { Put: { TableName, Item: annotationItem(set, after), ...unchanged } }
      : { Delete: { TableName, Key: annotationKey(set, nameOf(write)), ...unchanged } },
    ...entryActions(TableName, entryChanges(set, write)),
    ...(event ? [{ Put: { TableName, Item: eventItem(set, event) } }] : []),
  ];
}

export function traitsTransaction(TableName: string, objectId: string, before?: Traits, after?: Traits): Action[] {
  const Key = traitsKey(objectId);
  const unchanged = stillHas("revision", before?.revision);
  return [
    after
      ? { Put: { TableName, Item: { ...jsonItem(Key, after), revision: after.revision }, ...unchanged } }
      : { Delete: { TableName, Key, ...unchanged } },
    ...entryActions(TableName, traitChanges(before, after)),
  ];
}

function entryActions(TableName: string, entries: EntryChanges): Action[] {
  return [
    ...entries.put.map((indexed) => ({ Put: { TableName, Item: jsonItem(entryKey(indexed), indexed.entry) } })),
    ...entries.remove.map((indexed) => ({ Delete: { TableName, Key: entryKey(indexed) } })),
  ];
}
