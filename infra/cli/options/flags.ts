/** How flags spell the fields of a request. The functions validate the result. */
import { InvalidArgumentError } from "commander";
import { decodeKey } from "../../../shared/datastore/wire/url-safe-key.ts";
import { type Json, type JsonObject, parseJson, parseLoosely } from "../../../shared/input/json.ts";
import { messageOf } from "../../../shared/runtime/status.ts";

function parsing(parse: (text: string) => Json): (text: string) => Json {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(`It is ${messageOf(error)}.`);
    }
  };
}

const json = parsing(parseJson);
export const value = parsing(parseLoosely);

export function number(text: string): number {
  if (!/^\d+(\.\d+)?$/.test(text)) throw new InvalidArgumentError("Use a number, like 500.");
  return Number(text);
}

export function port(text: string): number {
  if (!/^\d+$/.test(text) || Number(text) > 65_535)
    throw new InvalidArgumentError("Use a port from 0 to 65535.");
  return Number(text);
}

/** For a flag where a second one would silently replace the first. */
export function single<T = string>(
  parse?: (text: string) => T,
): (text: string, earlier: unknown) => T | string {
  return (text, earlier) => {
    if (earlier !== undefined) throw new InvalidArgumentError("The flag was already given.");
    return parse ? parse(text) : text;
  };
}

/** A list, or a URL-safe string. */
export function key(text: string): Json {
  return /^\s*[[{"]/.test(text) ? json(text) : text.trim();
}

/** One item, or a JSON list of them. */
function items(text: string): Json[] {
  const parsed = json(text);
  return Array.isArray(parsed) && parsed.length > 0 && parsed.every(Array.isArray)
    ? parsed
    : [parsed];
}

export function keys(text: string, earlier: Json[] = []): Json[] {
  const given = key(text);
  // A list of strings is one key, unless every string is a key itself.
  const isKey = (each: Json): boolean =>
    Array.isArray(each) || (typeof each === "string" && decodeKey(each) !== undefined);
  const isMany = Array.isArray(given) && given.length > 0 && given.every(isKey);
  return [...earlier, ...(isMany ? given : [given])];
}

/** `status = open`, `age>=18`, `tag in ["a","b"]`, `email missing`, or conditions as JSON. */
export function conditions(text: string, earlier: Json[] = []): Json[] {
  if (text.trimStart().startsWith("[")) return [...earlier, ...items(text)];
  const [, property, sign, word, operand] =
    /^\s*([^=!<>]+?)(?:\s*([=!<>]+)|\s+(in|not-in)(?=\s*\[))\s*(.*?)\s*$/s.exec(text) ?? [];
  if (/[<>]/.test(sign ?? "") && /^\d{4}-\d\d-\d\d/.test(operand ?? "")) {
    throw new InvalidArgumentError(
      'Say which type you mean: {"$timestamp": "2026-01-31T00:00:00Z"}, or text in double quotes.',
    );
  }
  // A URL-safe key may end in "=".
  if (operand) checkBareText(decodeKey(operand) ? "" : operand);
  if (property && operand) return [...earlier, [property, sign ?? word ?? "", value(operand)]];
  const [, absent] = /^\s*([^=!<>]+?)\s+missing\s*$/.exec(text) ?? [];
  if (absent) return [...earlier, [absent, "missing"]];
  throw new InvalidArgumentError(
    `Use PROPERTY OP VALUE, like 'status = open' or 'tag in ["a", "b"]'. Empty text is "".`,
  );
}

/** Taken as text, these slips would equal nothing, and so `!=` would match everything. */
function checkBareText(operand: string): void {
  if (/^[[{"]/.test(operand)) return;
  if (/^['`‘“]/.test(operand))
    throw new InvalidArgumentError("Put text in double quotes, or in none.");
  if (/[=<>]|&&|\|\||\s(and|or)\s/i.test(operand)) {
    throw new InvalidArgumentError(
      "Give each condition its own --where. If this is one value, put it in double quotes.",
    );
  }
}

/** Names with commas between, or a JSON list for names that have commas. */
export function names(text: string, earlier: Json[] = []): Json[] {
  const parsed = text.startsWith("[") ? json(text) : text.split(",").map((name) => name.trim());
  return earlier.concat(parsed);
}

/** `NAME=VALUE`, or a JSON object. */
export function assignments(text: string, earlier: JsonObject = {}): JsonObject {
  return assigned(text, earlier, value);
}

/** The same where values are names, and so always text. */
export function pairs(text: string, earlier: JsonObject = {}): JsonObject {
  return assigned(text, earlier, (name) => name);
}

function assigned(text: string, earlier: JsonObject, read: (text: string) => Json): JsonObject {
  const [, name, given] = /^\s*([^={\s][^=]*?)\s*=\s*(.*)$/s.exec(text) ?? [];
  const added = name === undefined ? value(text.trim()) : { [name]: read(given ?? "") };
  if (typeof added !== "object" || added === null || Array.isArray(added)) {
    throw new InvalidArgumentError("Use NAME=VALUE, like status=open, or a JSON object.");
  }
  const twice = Object.keys(added).find((each) => Object.hasOwn(earlier, each));
  if (twice) throw new InvalidArgumentError(`"${twice}" was already given.`);
  return { ...earlier, ...added };
}
