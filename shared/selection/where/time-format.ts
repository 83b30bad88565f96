/** The ways in which applications store a time. */
import { z } from "zod";
import type { Value } from "../../datastore/wire/messages.ts";
import {
  formatTime,
  MAX_MICROS,
  MIN_MICROS,
  microsOf,
  readIsoTime,
} from "../../datastore/wire/time.ts";
import {
  doubleValue,
  integerValue,
  numberOf,
  stringValue,
  timeValue,
} from "../../datastore/wire/values.ts";
import type { Condition } from "./conditions.ts";

export const timeFormatSchema = z.enum([
  "timestamp",
  "epoch-seconds",
  "epoch-millis",
  "iso-string",
]);
export type TimeFormat = z.infer<typeof timeFormatSchema>;

export const UNIT_MICROS = { "epoch-seconds": 1_000_000n, "epoch-millis": 1000n };
/** A text's date can be a day ahead of UTC, and the bound is rounded down to a date. */
const TEXT_MARGIN_MICROS = 2n * 86_400_000_000n;

/** The time in microseconds, or undefined if the value is not a time in this format. */
export function timeIn(format: TimeFormat, value: Value | undefined): bigint | undefined {
  if (format === "timestamp")
    return value?.valueType === "timestampValue" ? microsOf(value.timestampValue) : undefined;
  if (format === "iso-string")
    return value?.valueType === "stringValue" ? readIsoTime(value.stringValue) : undefined;
  const number = numberOf(value);
  if (typeof number === "bigint") return number * UNIT_MICROS[format];
  const micros = Math.round((number ?? Number.NaN) * Number(UNIT_MICROS[format]));
  return Number.isFinite(micros) ? BigInt(micros) : undefined;
}

/** A condition that an index can serve and that every time before `micros` meets. Some later ones may too. */
export function roughlyBefore(format: TimeFormat, property: string, micros: bigint): Condition {
  return { property, op: "<", operands: [boundIn(format, micros, TEXT_MARGIN_MICROS)] };
}

/** The same for every time from `micros` on. */
export function roughlyFrom(format: TimeFormat, property: string, micros: bigint): Condition {
  return { property, op: ">=", operands: [boundIn(format, micros, -TEXT_MARGIN_MICROS / 2n)] };
}

function boundIn(format: TimeFormat, micros: bigint, marginMicros: bigint): Value {
  if (format === "timestamp") return timeValue(micros);
  if (format === "iso-string") {
    const widened = micros + marginMicros;
    // A colon sorts just after the digits.
    if (widened > MAX_MICROS || widened < MIN_MICROS) return stringValue(widened > 0n ? ":" : "0");
    return stringValue(formatTime(widened).slice(0, 10));
  }
  const unit = UNIT_MICROS[format];
  if (micros % unit === 0n) return integerValue(micros / unit);
  // A double's time is rounded to a microsecond, so one just short of the bound may have it.
  return doubleValue((Number(micros) - (marginMicros < 0n ? 1 : 0)) / Number(unit));
}
