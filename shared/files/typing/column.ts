/** What a column's type is, and how that turns a field into a value. */
import * as z from "zod";
import { integerToJson } from "../../datastore/values/key-json.ts";
import { clampInteger } from "../../datastore/wire/values.ts";
import { isObject, type Json, type JsonObject, parseJson, show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { TYPES } from "../parsing/row.ts";
import { DATE_ORDERS, readDate, readSerialDate } from "./dates.ts";
import { DECIMALS, readNumber } from "./numbers.ts";
import { isPlaceholder } from "./placeholders.ts";

export type Type = (typeof TYPES)[number];

export const readingSchema = z.object({
  type: z.enum(TYPES),
  decimal: z.enum(DECIMALS).optional(),
  order: z.enum(DATE_ORDERS).optional(),
  /** Fields like "n/a" are absent. */
  skipsPlaceholders: z.boolean().optional(),
  /** The type is the one that the kind has. Nobody asked for it, so a field must lose nothing by it. */
  ofKind: z.boolean().optional(),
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

export function isTimestamp(json: Json): boolean {
  return isObject(json) && "$timestamp" in json;
}

/** A list or an object as JSON text, with its numbers as numbers. Undefined for a tagged value. */
function jsonText(field: Json): string | undefined {
  const spell = (json: Json): string => {
    if (json === null || typeof json !== "object") return JSON.stringify(json);
    if (Array.isArray(json)) return `[${json.map(spell).join()}]`;
    const members = Object.entries(json).map(([name, each]) => `${spell(name)}:${spell(each)}`);
    return numberText(json) ?? `{${members.join()}}`;
  };
  return isPlainObject(field) || Array.isArray(field) ? spell(field) : undefined;
}

/** An embedded entity, and not one of the tags. */
export function isPlainObject(json: Json): json is JsonObject {
  return isObject(json) && !Object.keys(json).some((name) => name.startsWith("$"));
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
  { type, decimal = ".", order = "dmy", ofKind }: Reading,
  zone: string | undefined,
): Json | undefined {
  const text =
    typeof field === "string"
      ? field.trim()
      : typeof field === "boolean"
        ? String(field)
        : numberText(field);
  if (text === undefined && type === "string") return jsonText(field);
  if (text === undefined) return type === "timestamp" && isTimestamp(field) ? field : undefined;
  if (type === "string") return typeof field === "string" ? field : text;
  if (type === "boolean")
    return (
      /^(true|yes|y|t|1)$/i.test(text) || (/^(false|no|n|f|0)$/i.test(text) ? false : undefined)
    );
  if (type === "timestamp") {
    const $timestamp =
      readDate(text, order, zone) ?? (ofKind ? readSerialDate(text, zone) : undefined);
    return $timestamp && { $timestamp };
  }
  const spelt = typeof field === "string" ? readNumber(text, decimal) : { text, code: false };
  if (!spelt || (spelt.code && ofKind)) return undefined;
  const number = spelt.text;
  if (type === "integer") {
    if (/^-?[1-9]\d{0,14}$/.test(number)) return Number(number);
    const integer = integerIn(number);
    return integer === undefined ? undefined : integerToJson(String(integer));
  }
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
  if (reading.skipsPlaceholders && isPlaceholder(field)) return undefined;
  const value = type === "json" ? parseJson(String(field)) : read(field, reading, zone);
  if (value !== undefined) return value;
  const why = reading.ofKind ? `, which the kind has there; --type ${name}=TYPE names another` : "";
  throw invalid(`${name}: ${show(field)} is not ${type === "integer" ? "an" : "a"} ${type}${why}`);
}
