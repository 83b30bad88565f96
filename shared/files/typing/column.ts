/** What a column's type is, and how that turns a field into a value. */
import { z } from "zod";
import { integerToJson } from "../../datastore/values/key-json.ts";
import { clampInteger } from "../../datastore/wire/values.ts";
import { isObject, type Json, parseJson, show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { TYPES } from "../parsing/row.ts";
import { DATE_ORDERS, readDate } from "./dates.ts";
import { DECIMALS, readNumber } from "./numbers.ts";

export type Type = (typeof TYPES)[number];

export const readingSchema = z.object({
  type: z.enum(TYPES),
  decimal: z.enum(DECIMALS).optional(),
  order: z.enum(DATE_ORDERS).optional(),
});
export type Reading = z.infer<typeof readingSchema>;

/** A JSON number, tagged or not, as text. */
export function numberText(json: Json): string | undefined {
  if (typeof json === "number") return String(json);
  if (!isObject(json) || Array.isArray(json) || Object.keys(json).length !== 1) return undefined;
  return typeof json.$int === "string"
    ? json.$int
    : typeof json.$double === "number"
      ? String(json.$double)
      : undefined;
}

export function integerIn(text: string): bigint | undefined {
  const integer = /^-?\d+(\.0*)?$/.test(text) ? BigInt(text.replace(/\..*/, "")) : undefined;
  return integer !== undefined && integer === clampInteger(integer) ? integer : undefined;
}

export function doubleIn(text: string): number | undefined {
  const double = Number(text);
  return /^-?\d{16,}$/.test(text) && BigInt(double) !== BigInt(text) ? undefined : double;
}

function read(
  field: Json,
  { type, decimal = ".", order = "dmy" }: Reading,
  zone: string | undefined,
): Json | undefined {
  const text =
    typeof field === "string"
      ? field.trim()
      : typeof field === "boolean"
        ? String(field)
        : numberText(field);
  if (text === undefined)
    return type === "timestamp" && isObject(field) && "$timestamp" in field ? field : undefined;
  if (type === "string") return typeof field === "string" ? field : text;
  if (type === "boolean")
    return (
      /^(true|yes|y|t|1)$/i.test(text) || (/^(false|no|n|f|0)$/i.test(text) ? false : undefined)
    );
  if (type === "timestamp") {
    const $timestamp = readDate(text, order, zone);
    return $timestamp && { $timestamp };
  }
  const number = typeof field === "string" ? readNumber(text, decimal)?.text : text;
  if (number === undefined) return undefined;
  if (type === "integer")
    return integerIn(number) === undefined ? undefined : integerToJson(String(integerIn(number)));
  const double = doubleIn(number);
  return double === undefined || Number.isNaN(double)
    ? undefined
    : { $double: Object.is(double, -0) ? "-0" : double };
}

/** Undefined for a blank, which is an absent property. Throws if the field is not of the type. */
export function convert(
  name: string,
  field: Json,
  reading: Reading,
  inTable: boolean,
  zone: string | undefined,
): Json | undefined {
  const { type } = reading;
  if (field === null || (type === "json" && !inTable)) return field;
  if (type !== "string" && typeof field === "string" && field.trim() === "") return undefined;
  const value = type === "json" ? parseJson(String(field)) : read(field, reading, zone);
  if (value === undefined)
    throw invalid(`${name}: ${show(field)} is not ${type === "integer" ? "an" : "a"} ${type}`);
  return value;
}
