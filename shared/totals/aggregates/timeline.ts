/**
 * The index on an aggregate's time. Positions and windows are places in it, so they divide the
 * entities exactly even where it does not sort by true time, as with text that has offsets.
 */

import type { Database } from "../../datastore/calls/database.ts";
import type { Value } from "../../datastore/wire/messages.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { doubleValue, integerValue, stringValue, timeValue } from "../../datastore/wire/values.ts";
import type { Range } from "../../selection/ranges/range.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { type Condition, compareValues } from "../../selection/where/conditions.ts";
import { conditionsOf, spansBetween } from "../../selection/where/text-times.ts";
import type { Definition } from "./settings.ts";

function boundAt({ format = "timestamp" }: Definition, atMs: number): Value {
  if (format === "timestamp") return timeValue(BigInt(atMs) * 1000n);
  if (format === "epoch-millis") return integerValue(atMs);
  if (format === "epoch-seconds") return doubleValue(atMs / 1000);
  // The shortest spelling sorts before every other of the same time, a bare date included.
  return stringValue(new Date(atMs).toISOString().replace(/(((T00:00)?:00)?\.000)?Z$/, ""));
}

/** The entities from one time, or from the first, and before another. Without a time, it is the whole kind. */
export function rangesBetween(
  db: Database,
  definition: Definition,
  fromMs: number | undefined,
  toMs: number,
): Range[] {
  const { kind, namespace = "", time: property } = definition;
  if (fromMs !== undefined && fromMs >= toMs) return [];
  const bound = (op: Condition["op"], atMs: number | undefined): Condition[] =>
    property === undefined || atMs === undefined
      ? []
      : [{ property, op, operands: [boundAt(definition, atMs)] }];
  return new Selector({ kind }, db.partition(namespace), [
    ...bound("<", toMs),
    ...bound(">=", fromMs),
  ]).ranges();
}

/** What a build reads: all before a time, and the texts after it that do not sort by their date. */
export function rangesToBuild(db: Database, definition: Definition, toMs: number): Range[] {
  const { kind, namespace = "", time: property, format } = definition;
  const earlier = rangesBetween(db, definition, undefined, toMs);
  if (property === undefined || format !== "iso-string") return earlier;
  // The first span ends at that date, and so is among the earlier ones.
  const gaps = spansBetween(undefined, new Date(toMs).toISOString().slice(0, 10)).slice(1);
  const later = new Selector(
    { kind },
    db.partition(namespace),
    [{ property, op: ">=", operands: [boundAt(definition, toMs)] }],
    { within: gaps.map((span) => conditionsOf(property, span)) },
  );
  return [...earlier, ...later.ranges()];
}

/** Gives the start of the window that a value lies in, or undefined if it is before them all. */
export function windowFinder(
  definition: Definition,
  starts: number[],
): (value: Value) => number | undefined {
  const bounds = starts.map((startMs) => boundAt(definition, startMs));
  const isBefore = (value: Value, bound: Value): boolean => {
    const order = compareValues(value, bound);
    // An index mixes integers with timestamps, and a count includes both.
    return (Number.isNaN(order) ? compare(valueOrder(value), valueOrder(bound)) : order) < 0;
  };
  return (value) => {
    let [low, high] = [0, bounds.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (isBefore(value, bounds[middle] ?? value)) high = middle;
      else low = middle + 1;
    }
    return starts[low - 1];
  };
}
