import { isInteger, LosslessNumber, parse } from "lossless-json";
import { invalid, messageOf, StatusError } from "../runtime/status.ts";

export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = { [name: string]: Json };

/** Room for Datastore's 20 levels of nesting when each is spelt with tags. */
const MAX_DEPTH = 100;

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Assigning to "__proto__" would lose the field. `Object.fromEntries` keeps it, but is several times as slow. */
export function setField<T>(object: Record<string, T>, name: string, value: T): void {
  if (name !== "__proto__") object[name] = value;
  else
    Object.defineProperty(object, name, {
      value,
      enumerable: true,
      configurable: true,
      writable: true,
    });
}

/**
 * Parses JSON without losing what a number's spelling says: `3.0` becomes `{"$double": 3}`, and an
 * integer beyond 2^53 becomes `{"$int": "..."}`. A field given two values is an error.
 */
export function parseJson(text: string): Json {
  const plain = parsePlain(text);
  if (plain !== undefined) return plain;
  let parsed: unknown;
  try {
    parsed = parse(text);
    refuseProto(text);
  } catch (error) {
    if (error instanceof StatusError) throw error;
    if (error instanceof RangeError) throw tooDeep();
    throw invalid(`not valid JSON: ${messageOf(error)}`);
  }
  return tagNumbers(parsed, "", 0);
}

/**
 * A shortcut for what `JSON.stringify` wrote. Such a text has no field twice, and spells each number
 * in the one way that says nothing more, so the far quicker built-in parser loses nothing.
 */
function parsePlain(text: string): Json | undefined {
  if (!/^[[{]/.test(text) || /": |\\ud|__proto__/.test(text)) return undefined;
  try {
    const json: Json = JSON.parse(text);
    return needsNoTags(json, 0) && JSON.stringify(json) === text ? json : undefined;
  } catch {
    return undefined;
  }
}

function needsNoTags(json: Json | undefined, depth: number): boolean {
  if (depth > MAX_DEPTH) return false;
  if (typeof json === "number") return Math.abs(json) <= Number.MAX_SAFE_INTEGER;
  if (typeof json !== "object" || json === null) return true;
  if (Array.isArray(json)) return json.every((item) => needsNoTags(item, depth + 1));
  for (const name in json) if (!needsNoTags(json[name], depth + 1)) return false;
  return true;
}

/** JSON, or else text. What only starts like JSON is a slip, not text. */
export function parseLoosely(text: string): Json {
  const isJson = /^(?:[[{"]|(?:true|false|null|-?(?:0|[1-9]\d*)(?:\.\d+)?)$)/.test(text);
  return isJson ? parseJson(text) : text;
}

/** The parser assigns fields, so one with this name would vanish or become a prototype. */
function refuseProto(text: string): void {
  if (!/__proto__|\\u00[5-7]/.test(text)) return;
  JSON.parse(text, (name, value) => {
    if (name === "__proto__") throw invalid('"__proto__" is not allowed as a name');
    return value;
  });
}

function tagNumbers(value: unknown, field: string, depth: number): Json {
  if (depth > MAX_DEPTH) throw tooDeep();
  if (value === null || typeof value === "boolean") return value;
  if (typeof value === "string") return wellFormed(value);
  if (Array.isArray(value)) return value.map((item) => tagNumbers(item, field, depth + 1));
  if (Object.getPrototypeOf(value) === LosslessNumber.prototype) {
    return tagNumber(String(value), field);
  }
  return Object.fromEntries(
    Object.entries(value ?? {}).map(([name, item]) => [
      wellFormed(name),
      tagNumbers(item, name, depth + 1),
    ]),
  );
}

function tagNumber(literal: string, field: string): Json {
  const number = Number(literal);
  if (!Number.isFinite(number)) throw invalid(`${literal} is too large for a double`);
  // A property may be named "$int" too, so a number that needs no tag stays a number.
  if (field === "$int" && isInteger(literal) && !Number.isSafeInteger(number)) return literal;
  if (field === "$double" || field === "$geo") return number;
  if (isInteger(literal)) return Number.isSafeInteger(number) ? number : { $int: literal };
  if (Object.is(number, -0)) return { $double: "-0" };
  return Number.isInteger(number) ? { $double: number } : number;
}

/** Half of a surrogate pair has no UTF-8 form, so it would be stored as a different character. */
function wellFormed(text: string): string {
  if (text.isWellFormed()) return text;
  throw invalid(`${show(text)} holds half of a surrogate pair, which Datastore cannot store`);
}

function tooDeep(): Error {
  return invalid(`JSON may be nested at most ${MAX_DEPTH} levels deep`);
}

/** A value as an error message quotes it. */
export function show(value: unknown): string {
  const text =
    typeof value === "number" || typeof value === "bigint" || typeof value === "function"
      ? String(value)
      : (JSON.stringify(value) ?? "nothing");
  return text.length > 80 ? `${text.slice(0, 77)}...` : text;
}
