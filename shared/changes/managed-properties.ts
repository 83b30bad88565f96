/** The properties that the config has Upkeep fill in: timestamps and the sequence. */
import { z } from "zod";
import { RecordKind } from "../datastore/records/record.ts";
import { propertyOf } from "../datastore/values/leaves.ts";
import { allOf, filter } from "../datastore/wire/filters.ts";
import type { Key, Properties, Query, Value } from "../datastore/wire/messages.ts";
import { kindOf } from "../datastore/wire/names.ts";
import { integerValue, MAX_INTEGER, timeValue } from "../datastore/wire/values.ts";
import { digest } from "../runtime/digest.ts";
import { StatusError } from "../runtime/status.ts";
import type { KindSettings } from "./settings.ts";
import type { Slot, Workspace } from "./workspace.ts";

const SEQUENCES = new RecordKind("Sequence", z.object({ last: z.string().regex(/^\d+$/) }));

export function managedNames({ timestamps, sequence }: KindSettings): string[] {
  return [timestamps?.created, timestamps?.updated, sequence].filter((name) => name !== undefined);
}

/** `properties` with the managed ones as they are stored, unless those given are to be `kept`. */
export function carriedOver(
  properties: Properties,
  old: Properties | undefined,
  settings: KindSettings,
  kept: boolean,
): Properties {
  const names = managedNames(settings).filter((name) => !kept || !propertyOf(properties, name));
  if (names.length === 0) return properties;
  const isManaged = ([name]: [string, Value]): boolean => names.includes(name);
  return Object.fromEntries([
    ...Object.entries(properties).filter((entry) => !isManaged(entry)),
    ...Object.entries(old ?? {}).filter(isManaged),
  ]);
}

export interface Filling {
  settings: KindSettings;
  nowMs: number;
  /** The caller's own time of update stands. */
  dated: boolean;
}

/** The properties of an entity that is being changed, filled in, and what moves the sequence on if it is written. */
export async function filledIn(
  space: Workspace,
  { key, properties: old }: Slot,
  given: Properties,
  { settings, nowMs, dated }: Filling,
): Promise<[Properties, () => void]> {
  const { timestamps: { created, updated } = {}, sequence, unindexed } = settings;
  const properties = { ...given };
  const fill = (name: string, value: Value): void => {
    properties[name] = { ...value, excludeFromIndexes: unindexed.includes(name) };
  };
  const now = timeValue(BigInt(Math.floor(nowMs)) * 1000n);
  if (created && !old && !propertyOf(given, created)) fill(created, now);
  if (updated && !dated) fill(updated, now);

  const own = sequence === undefined ? undefined : propertyOf(given, sequence);
  const stays = own
    ? own === propertyOf(old ?? {}, sequence ?? "") || own.valueType !== "integerValue"
    : old !== undefined;
  if (sequence === undefined || stays) return [properties, () => {}];
  const slot = await space.get(
    SEQUENCES.key(space.db, digest(key.partitionId.namespaceId, kindOf(key))),
  );
  const last = slot.properties
    ? BigInt(SEQUENCES.parse({ key: slot.key, properties: slot.properties }).last)
    : await highest(space, key, sequence);
  const number = own?.valueType === "integerValue" ? BigInt(own.integerValue) : last + 1n;
  if (number > MAX_INTEGER)
    throw new StatusError("OUT_OF_RANGE", `the sequence ${sequence} has used its last number`);
  if (!own) fill(sequence, integerValue(number));
  return [
    properties,
    () => {
      slot.properties = SEQUENCES.properties(slot.key, {
        last: String(number > last ? number : last),
      });
    },
  ];
}

/** A new sequence starts above the numbers that the kind already has. */
async function highest({ db }: Workspace, key: Key, name: string): Promise<bigint> {
  const query: Query = {
    kind: [{ name: kindOf(key) }],
    filter: allOf([
      filter(name, "GREATER_THAN", integerValue(0)),
      filter(name, "LESS_THAN_OR_EQUAL", integerValue(MAX_INTEGER)),
    ]),
    order: [{ property: { name }, direction: "DESCENDING" }],
  };
  for (let startCursor: Buffer | undefined; ; ) {
    const { rows, finished, endCursor } = await db.queryUpTo(
      key.partitionId,
      { ...query, startCursor },
      startCursor ? 500 : 1,
    );
    // An index mixes timestamps in with the integers.
    const top = rows
      .map(({ entity }) => propertyOf(entity.properties, name))
      .find((value) => value?.valueType === "integerValue");
    if (top || finished) return BigInt(top?.integerValue ?? 0);
    startCursor = endCursor;
  }
}
