import type { Key, Value } from "./messages.ts";
import { timestampOf } from "./time.ts";

export const MIN_INTEGER = -(2n ** 63n);
export const MAX_INTEGER = 2n ** 63n - 1n;

export const NULL: Value = { valueType: "nullValue", nullValue: "NULL_VALUE" };

export function booleanValue(booleanValue: boolean): Value {
  return { valueType: "booleanValue", booleanValue };
}

export function integerValue(integer: bigint | number): Value {
  return { valueType: "integerValue", integerValue: String(integer) };
}

export function doubleValue(doubleValue: number): Value {
  return { valueType: "doubleValue", doubleValue };
}

export function stringValue(stringValue: string): Value {
  return { valueType: "stringValue", stringValue };
}

export function timeValue(micros: bigint): Value {
  return { valueType: "timestampValue", timestampValue: timestampOf(micros) };
}

export function keyValue(keyValue: Key): Value {
  return { valueType: "keyValue", keyValue };
}

export function arrayValue(values: Value[]): Value {
  return { valueType: "arrayValue", arrayValue: { values } };
}

/** An integer or a double as a JavaScript number. `<` and `>` compare the two exactly. */
export function numberOf(value: Value | undefined): bigint | number | undefined {
  if (value?.valueType === "integerValue") return BigInt(value.integerValue);
  return value?.valueType === "doubleValue" ? value.doubleValue : undefined;
}

export function clampInteger(integer: bigint): bigint {
  if (integer < MIN_INTEGER) return MIN_INTEGER;
  return integer > MAX_INTEGER ? MAX_INTEGER : integer;
}
