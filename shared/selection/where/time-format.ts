/** The ways in which applications store a time. */
import * as z from "zod";
import type { Value } from "../../datastore/wire/messages.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { numberOf } from "../../datastore/wire/values.ts";
import { readTime } from "../../input/time.ts";

export const timeFormatSchema = z.enum([
  "timestamp",
  "epoch-seconds",
  "epoch-millis",
  "iso-string",
]);
export type TimeFormat = z.infer<typeof timeFormatSchema>;

/** How a job reads the times in a property. */
export interface TimeReading {
  format: TimeFormat;
  /** A number is in the format's unit even if it looks to be in another. */
  anyEpoch?: boolean;
}

export const UNIT_MICROS = { "epoch-seconds": 1_000_000n, "epoch-millis": 1000n };
export type EpochFormat = keyof typeof UNIT_MICROS;

const PER_SECOND = { seconds: 1, milliseconds: 1e3, microseconds: 1e6, nanoseconds: 1e9 };
const OWN_UNIT = { "epoch-seconds": "seconds", "epoch-millis": "milliseconds" };

/** The years 1980 to 2199, in seconds. They span less than a factor of 1,000, so no two units overlap. */
export const PLAUSIBLE = { from: 315_532_800, to: 7_258_118_400 };
/** 9999-12-31 in seconds. Many applications mean "never" by it. */
const LAST_DAY = { from: 253_402_214_400, to: 253_402_300_800 };

export function isEpoch(format: TimeFormat | undefined): format is EpochFormat {
  return format === "epoch-seconds" || format === "epoch-millis";
}

/** The unit in which a number is a plausible date, if that is not the format's. */
export function otherUnitOf(format: TimeFormat, value: Value | undefined): string | undefined {
  if (!isEpoch(format)) return undefined;
  const number = Number(numberOf(value));
  const [unit] =
    Object.entries(PER_SECOND).find(([, perSecond]) =>
      [PLAUSIBLE, LAST_DAY].some(
        ({ from, to }) => number >= from * perSecond && number < to * perSecond,
      ),
    ) ?? [];
  return unit === OWN_UNIT[format] ? undefined : unit;
}

/** The time in microseconds, or undefined if the value is not a time in this format. */
export function timeIn(
  { format, anyEpoch }: TimeReading,
  value: Value | undefined,
): bigint | undefined {
  if (format === "timestamp")
    return value?.valueType === "timestampValue" ? microsOf(value.timestampValue) : undefined;
  if (format === "iso-string")
    return value?.valueType === "stringValue" ? readTime(value.stringValue)?.micros : undefined;
  if (!anyEpoch && otherUnitOf(format, value)) return undefined;
  const number = numberOf(value);
  if (typeof number === "bigint") return number * UNIT_MICROS[format];
  const micros = Math.round((number ?? Number.NaN) * Number(UNIT_MICROS[format]));
  return Number.isFinite(micros) ? BigInt(micros) : undefined;
}
