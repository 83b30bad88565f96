/**
 * Where in an index the values that meet a condition lie. Each type has its own stretch, so an open-ended
 * range would run on into other types, and numbers lie in two stretches.
 */

import type { Value } from "../../datastore/wire/messages.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { MAX_INDEXED_BYTES } from "../../datastore/wire/size.ts";
import { MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import {
  clampInteger,
  doubleValue,
  integerValue,
  MAX_INTEGER,
  MIN_INTEGER,
  numberOf,
  stringValue,
  timeValue,
} from "../../datastore/wire/values.ts";
import type { Condition } from "./conditions.ts";

interface Edge {
  value: Value;
  inclusive: boolean;
}

export interface Interval {
  lower?: Edge;
  upper?: Edge;
}

const EXTREMES: Partial<Record<Value["valueType"], [Value, Value]>> = {
  integerValue: [integerValue(MIN_INTEGER), integerValue(MAX_INTEGER)],
  doubleValue: [doubleValue(-Infinity), doubleValue(Infinity)],
  timestampValue: [timeValue(MIN_MICROS), timeValue(MAX_MICROS)],
  stringValue: [stringValue(""), stringValue("\u{10ffff}".repeat(MAX_INDEXED_BYTES / 4))],
};

/** Every index value that equals `value`. */
export function spellingsOf(value: Value): Value[] {
  const number = numberOf(value);
  if (number === undefined) return [value];
  const whole = typeof number === "bigint" || Number.isInteger(number) ? BigInt(number) : undefined;
  if (whole === undefined) return [value];
  return [
    ...(whole === clampInteger(whole) ? [integerValue(whole)] : []),
    ...(BigInt(Number(whole)) === whole ? [doubleValue(Number(whole))] : []),
    ...(whole === 0n ? [doubleValue(-0)] : []),
  ];
}

/** The intervals that hold every value meeting `ranges`, which are on one property, and little else. */
export function intervalsOf(ranges: Condition[]): Interval[] {
  const first = ranges[0]?.operands[0];
  if (!first) return [{}];
  const types =
    numberOf(first) === undefined ? [first.valueType] : (["integerValue", "doubleValue"] as const);
  return types.map((type) => {
    const [lower, upper] = (EXTREMES[type] ?? []).map((value) => ({ value, inclusive: true }));
    const interval: Interval = { lower, upper };
    for (const {
      op,
      operands: [operand = first],
    } of ranges) {
      const side = op.startsWith(">") ? "lower" : "upper";
      const edge = edgeIn(type, side, { value: operand, inclusive: op.endsWith("=") });
      const order = interval[side]
        ? compare(valueOrder(edge.value), valueOrder(interval[side].value))
        : undefined;
      const tighter =
        order === undefined ||
        order === (side === "lower" ? 1 : -1) ||
        (order === 0 && !edge.inclusive);
      if (tighter) interval[side] = edge;
    }
    return interval;
  });
}

/** A number as the edge of the interval of one numeric type. Where it must be rounded, the interval errs wide. */
function edgeIn(type: Value["valueType"], side: keyof Interval, edge: Edge): Edge {
  const number = numberOf(edge.value);
  if (number === undefined) return edge;
  if (type === "doubleValue") {
    const double = Number(number);
    const inclusive = edge.inclusive || compare<number | bigint>(double, number) !== 0;
    // An index sorts -0 before 0, and a condition takes them as equal.
    const zero = (side === "lower") === inclusive ? -0 : 0;
    return { value: doubleValue(double === 0 ? zero : double), inclusive };
  }
  const round = side === "lower" ? Math.ceil : Math.floor;
  const integer = clampInteger(
    typeof number === "bigint" ? number : BigInt(round(Math.max(-1e19, Math.min(1e19, number)))),
  );
  const inclusive = edge.inclusive || compare<number | bigint>(integer, number) !== 0;
  return { value: integerValue(integer), inclusive };
}
