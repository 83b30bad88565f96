/** Why an entity's time cannot be read, or should not be taken at its word. */
import { leavesAt, propertyOf } from "../../datastore/values/leaves.ts";
import type { Entity, Value } from "../../datastore/wire/messages.ts";
import { arrayValue, numberOf } from "../../datastore/wire/values.ts";
import { MIN_MICROS } from "../../input/time.ts";
import { otherUnitOf, type TimeReading, timeIn } from "./time-format.ts";

export const YEAR_2_MICROS = -62_104_060_800_000_000n;
export const YEAR_9999_MICROS = 253_370_764_800_000_000n;
/** 0, and -1 in each unit. */
const UNSET_MICROS = [0n, -1n, -1000n, -1_000_000n];

/** A time is `early` or `late` if it probably means "never", and `plain` if nothing is wrong with it. */
export type Verdict =
  | { type: "unreadable" | "list" | "unindexed"; value: Value }
  | { type: "unit"; value: Value; unit: string }
  | { type: "early" | "late" | "plain"; value: Value; micros: bigint };

/** Undefined for an entity that has no time: nothing, null or an empty list. Only a `scan` reads an unindexed one. */
export function verdictOn(
  entity: Entity,
  reading: TimeReading & { property: string; scan?: boolean },
): Verdict | undefined {
  const leaves = leavesAt(entity, reading.property);
  const [leaf] = leaves;
  if (!leaf) {
    const value = propertyOf(entity.properties, reading.property);
    return value?.valueType === "entityValue" ? { type: "unreadable", value } : undefined;
  }
  if (leaves.every(({ value }) => value.valueType === "nullValue")) return undefined;
  if (leaf.inList || leaves.length > 1)
    return { type: "list", value: arrayValue(leaves.map(({ value }) => value)) };

  const { value } = leaf;
  const micros = timeIn(reading, value);
  const unit = otherUnitOf(reading.format, value);
  if (micros === undefined)
    return unit ? { type: "unit", value, unit } : { type: "unreadable", value };
  if (!leaf.indexed && !reading.scan) return { type: "unindexed", value };
  // Go's year 1 in seconds reads as 1968 in milliseconds.
  const isYear1 = micros < YEAR_2_MICROS || numberOf(value) === MIN_MICROS / 1_000_000n;
  if (isYear1 || UNSET_MICROS.includes(micros)) return { type: "early", value, micros };
  return { type: micros >= YEAR_9999_MICROS && !unit ? "late" : "plain", value, micros };
}
