/** Conversions between types. One that would lose something, or need a guess, is refused. */
import * as z from "zod";
import { mapElements } from "../../datastore/values/containers.ts";
import { NOWHERE } from "../../datastore/values/key-json.ts";
import { valueToJson } from "../../datastore/values/value-json.ts";
import type { Value } from "../../datastore/wire/messages.ts";
import { formatTime, MAX_MICROS, MIN_MICROS, microsOf } from "../../datastore/wire/time.ts";
import * as values from "../../datastore/wire/values.ts";
import { show } from "../../input/json.ts";
import { readTime } from "../../input/time.ts";
import { invalid } from "../../runtime/status.ts";
import { otherUnitOf, timeIn, UNIT_MICROS } from "../../selection/where/time-format.ts";

/** A number does not say its unit, so a conversion between one and a timestamp names it. */
export const conversionSchema = z.enum([
  "string",
  "integer",
  "double",
  "boolean",
  "timestamp",
  "timestamp:epoch-seconds",
  "timestamp:epoch-millis",
  "integer:epoch-seconds",
  "integer:epoch-millis",
]);
export type Conversion = z.infer<typeof conversionSchema>;
type Unit = keyof typeof UNIT_MICROS | undefined;

const CONVERTERS: Record<string, (value: Value, unit: Unit) => Value | undefined> = {
  string(value) {
    if (value.valueType === "timestampValue")
      return values.stringValue(formatTime(microsOf(value.timestampValue)));
    const plain = value.valueType === "booleanValue" ? value.booleanValue : values.numberOf(value);
    return plain === undefined ? undefined : values.stringValue(String(plain));
  },
  integer(value, unit) {
    if (value.valueType === "timestampValue") {
      const micros = microsOf(value.timestampValue);
      return unit && micros % UNIT_MICROS[unit] === 0n
        ? values.integerValue(micros / UNIT_MICROS[unit])
        : undefined;
    }
    const number = numberIn(value);
    const whole =
      typeof number === "number" && Number.isSafeInteger(number) ? BigInt(number) : number;
    return typeof whole === "bigint" && whole === values.clampInteger(whole)
      ? values.integerValue(whole)
      : undefined;
  },
  double(value) {
    const number = numberIn(value);
    const double = Number(number);
    const exact =
      Number.isFinite(double) && (typeof number === "number" || BigInt(double) === number);
    return exact ? values.doubleValue(double) : undefined;
  },
  boolean(value) {
    const word =
      value.valueType === "stringValue" ? value.stringValue : String(values.numberOf(value));
    if (/^(true|1)$/i.test(word)) return values.booleanValue(true);
    return /^(false|0)$/i.test(word) ? values.booleanValue(false) : undefined;
  },
  timestamp(value, unit) {
    const written = value.valueType === "stringValue" ? readTime(value.stringValue) : undefined;
    // A time of day without its zone could be any of 26 hours.
    if (written?.upTo === "time") return undefined;
    const micros = written?.micros ?? (unit && timeIn({ format: unit }, value));
    return micros === undefined || micros < MIN_MICROS || micros > MAX_MICROS
      ? undefined
      : values.timeValue(micros);
  },
};

function numberIn(value: Value): bigint | number | undefined {
  if (value.valueType === "booleanValue") return BigInt(value.booleanValue);
  if (value.valueType !== "stringValue") return values.numberOf(value);
  const [, whole] = /^([+-]?\d+)(?:\.0+)?$/.exec(value.stringValue) ?? [];
  if (whole !== undefined) return BigInt(whole);
  return /^[+-]?\d*\.\d+(e[+-]?\d+)?$|^[+-]?\d+e[+-]?\d+$/i.test(value.stringValue)
    ? Number(value.stringValue)
    : undefined;
}

/** Null stays null, and a list is converted element by element. */
export function convert(name: string, value: Value, conversion: Conversion): Value {
  if (value.valueType === "arrayValue")
    return mapElements(value, (element) => convert(name, element, conversion));
  const [type = ""] = conversion.split(":");
  if (value.valueType === "nullValue" || value.valueType === `${type}Value`) return value;
  const unit = (["epoch-seconds", "epoch-millis"] as const).find((each) =>
    conversion.endsWith(each),
  );
  const converted = CONVERTERS[type]?.(value, unit);
  if (converted) return { ...converted, excludeFromIndexes: value.excludeFromIndexes };
  const shown = show(valueToJson({ ...value, meaning: 0, excludeFromIndexes: false }, NOWHERE));
  const advice = adviceOn(value, type, unit);
  throw invalid(
    `${show(name)} holds ${shown}, which does not convert to ${conversion}${advice ? `; ${advice}` : ""}`,
  );
}

function adviceOn(value: Value, type: string, unit: Unit): string | undefined {
  const nameUnit = `name the unit, as in "${type}:epoch-millis"`;
  if (type === "integer")
    return !unit && value.valueType === "timestampValue" ? nameUnit : undefined;
  if (type !== "timestamp") return undefined;
  if (value.valueType === "stringValue") {
    const text = value.stringValue;
    if (readTime(text)) return "it names no time zone";
    const isDate = readTime(text, "dmy") ?? readTime(text, "mdy");
    return isDate && "the order of its parts, or its century, would be a guess";
  }
  if (values.numberOf(value) === undefined) return undefined;
  if (!unit) return nameUnit;
  const other = otherUnitOf(unit, value);
  return other && `it looks like a time in ${other}`;
}
