/** Dates and times as people write them. */
import { DateTime } from "luxon";
import { formatTime, readIsoTime } from "../../datastore/wire/time.ts";

export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
/** A file can show which of these it has. */
export const YEAR_LAST = ["dmy", "mdy"] as const;
export type YearLast = (typeof YEAR_LAST)[number];
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS =
  "january february march april may june july august september october november december".split(
    " ",
  );
const TIME =
  /(?:[T_]|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$/i;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+/i;
/** As POSIX has it, 69 is 1969 and 68 is 2068. */
const PIVOT = 69;

type Parts = [year?: string, month?: string | number, day?: string];

function monthOf(name: string | undefined): number {
  return MONTHS.findIndex((month) => month.startsWith(name?.toLowerCase() ?? "?")) + 1;
}

function partsOf(text: string, order: DateOrder): Parts {
  const [, year, , month, day] = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(text) ?? [];
  if (year) return [year, month, day];
  // Something like 1.2.10 is more likely a version than a date.
  const [, a, separator, b, last] = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)$/.exec(text) ?? [];
  if (last) {
    if (separator !== "/" && last.length === 2 && text.length < 8) return [];
    if (order === "ymd" && last.length === 2) return [a, b, last];
    // Nobody puts the month first with dots.
    return order === "dmy" || separator === "." ? [last, b, a] : [last, a, b];
  }
  const bare = text.replace(WEEKDAY, "").replace(/(\d)(st|nd|rd|th)\b/i, "$1");
  const dayFirst = /^(\d\d?)\.?[- /]?([a-z]{3,9})\.?,?[- /]?(\d{4}|\d\d)$/i.exec(bare);
  if (dayFirst && bare.length > 7) return [dayFirst[3], monthOf(dayFirst[2]), dayFirst[1]];
  const monthFirst = /^([a-z]{3,9})\.?[- ]+(\d\d?),?[- ]+(\d{4})$/i.exec(bare);
  return monthFirst ? [monthFirst[3], monthOf(monthFirst[1]), monthFirst[2]] : [];
}

/** 26-01-15 may have its year first, and 10.11.12 may be no date at all. */
export function isTerse(cell: string): boolean {
  return /^\d\d([-.])\d\d\1\d\d$/.test(cell);
}

/** In RFC 3339, or undefined if it is no date. `zone` is for a time that names none. */
export function readDate(cell: string, order: DateOrder, zone = "UTC"): string | undefined {
  if (cell.length > 64) return undefined;
  const time = TIME.exec(cell);
  const [year, month, day] = partsOf(time ? cell.slice(0, time.index) : cell, order);
  if (!year) return undefined;
  const [, clock = "0", minute = "00", second = "00", fraction, half, named] = time ?? [];
  if (half && (Number(clock) > 12 || Number(clock) === 0)) return undefined;
  const hour = half ? (Number(clock) % 12) + (/p/i.test(half) ? 12 : 0) : clock;
  const fullYear = year.length === 4 ? year : Number(year) + (Number(year) < PIVOT ? 2000 : 1900);
  const two = (part: unknown): string => String(part).padStart(2, "0");
  const local = `${fullYear}-${two(month)}-${two(day)}T${two(hour)}:${minute}:${second}${fraction ? `.${fraction}` : ""}`;
  const offset = named?.replace(/^[a-z]+/i, "").replace(/^[+-]\d\d$/, "$&00") ?? "";
  const micros = readIsoTime(local + offset);
  if (micros === undefined || named || zone === "UTC")
    return micros === undefined ? undefined : formatTime(micros);
  const shiftMs =
    DateTime.fromISO(local, { zone }).toMillis() -
    DateTime.fromISO(local, { zone: "UTC" }).toMillis();
  return formatTime(micros + BigInt(shiftMs) * 1000n);
}
