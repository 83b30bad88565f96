import type { Partition, Value } from "../../datastore/wire/messages.ts";
import { formatTime, MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import { doubleValue, integerValue, timeValue } from "../../datastore/wire/values.ts";
import type { Condition } from "../where/conditions.ts";
import type { Selection } from "../where/schema.ts";
import { ALL_TEXT, conditionsOf, spansBetween } from "../where/text-times.ts";
import { type TimeFormat, UNIT_MICROS } from "../where/time-format.ts";
import { Selector } from "./selector.ts";

const DAY_MICROS = 86_400_000_000n;

/** Covers every time of a selection from one and before another. It may cover some others too. */
export function timeSelector(
  selection: Selection,
  home: Partition,
  { property, format }: { property: string; format: TimeFormat },
  fromMicros: bigint | undefined,
  beforeMicros: bigint,
): Selector {
  if (format !== "iso-string") {
    const bound = (op: "<" | ">=", micros: bigint | undefined): Condition[] =>
      micros === undefined ? [] : [{ property, op, operands: [boundIn(format, micros, op)] }];
    return new Selector(selection, home, [...bound("<", beforeMicros), ...bound(">=", fromMicros)]);
  }
  // A text's date can be a day off from UTC, and a bound is rounded down to a date.
  const spans = spansBetween(
    fromMicros === undefined ? undefined : dateOf(fromMicros - DAY_MICROS),
    dateOf(beforeMicros + 2n * DAY_MICROS),
  );
  return new Selector(selection, home, conditionsOf(property, ALL_TEXT), {
    within: spans.map((span) => conditionsOf(property, span)),
  });
}

/** Undefined beyond the years that can be written, where no bound is needed. */
function dateOf(micros: bigint): string | undefined {
  return micros < MIN_MICROS || micros > MAX_MICROS ? undefined : formatTime(micros).slice(0, 10);
}

function boundIn(format: Exclude<TimeFormat, "iso-string">, micros: bigint, op: "<" | ">="): Value {
  if (format === "timestamp") return timeValue(micros);
  const unit = UNIT_MICROS[format];
  if (micros % unit === 0n) return integerValue(micros / unit);
  // A double's time is rounded to a microsecond, so one just short of the bound may have it.
  return doubleValue((Number(micros) - (op === ">=" ? 1 : 0)) / Number(unit));
}
