/** Values for people. */
import { isObject } from "../../../shared/input/json.ts";
import { count } from "../../../shared/runtime/format.ts";

const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
  ["second", 1000],
] as const;

export function fromNow(time: string): string {
  const ms = Date.parse(time) - Date.now();
  const [unit, unitMs] = UNITS.find(([, size]) => Math.abs(ms) >= size) ?? [];
  return unit
    ? new Intl.RelativeTimeFormat("en").format(Math.trunc(ms / unitMs), unit)
    : "just now";
}

export function rate(perSecond: number): string {
  return `${perSecond < 10 ? figure(perSecond) : count(perSecond)}/s`;
}

export function figure(number: number): string {
  return number.toLocaleString(
    "en-US",
    Math.abs(number) < 1 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 2 },
  );
}

/** A value in its JSON spelling, without the tags that a reader does not need. */
export function plain(value: unknown): string {
  if (typeof value === "string") return value;
  if (typeof value === "number") return String(value);
  if (!isObject(value)) return JSON.stringify(value);
  const { $int, $double, $timestamp = $int ?? $double, $key } = value;
  if (Array.isArray($key)) return $key.map(plain).join(" / ");
  return $timestamp === undefined ? JSON.stringify(value) : String($timestamp);
}

/** The same, but with quotes around text that could be taken for something else, or for nothing. */
export function distinct(value: unknown): string {
  const isMistakable =
    typeof value === "string" && /^(\s|-?[\d.]*$|true$|false$|null$)/.test(value);
  return isMistakable ? JSON.stringify(value) : plain(value);
}

/** A total, with its thousands parted and an integer of any size exact. */
export function amount(value: unknown): string {
  if (typeof value === "number") return figure(value);
  if (isObject(value) && typeof value.$int === "string")
    return BigInt(value.$int).toLocaleString("en-US");
  return value === null ? "none" : plain(value);
}

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** A field on each line. A long one, like thousands of keys, is cut. */
export function specLines(spec: object): string {
  return Object.entries(spec)
    .map(([name, value]) => `${name}: ${JSON.stringify(value)}`)
    .map((line) => (line.length > 1000 ? `${line.slice(0, 1000)}…` : line))
    .join("\n");
}
