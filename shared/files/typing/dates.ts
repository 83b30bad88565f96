/** What a file adds to the reading of a time: the order of its dates, and their zone. */
import { DateTime } from "luxon";
import { formatTime } from "../../datastore/wire/time.ts";
import { type DateOrder, readTime } from "../../input/time.ts";

export { DATE_ORDERS, type DateOrder } from "../../input/time.ts";

/** A file can show which of these it has. */
export const YEAR_LAST = ["dmy", "mdy"] as const;
export type YearLast = (typeof YEAR_LAST)[number];

/** 26-01-15 may have its year first, and 10.11.12 may be no date at all. */
export function isTerse(cell: string): boolean {
  return /^\d\d([-.])\d\d\1\d\d$/.test(cell);
}

/** It is as `formatTime` would spell it, but for zeros at the end. */
const UTC_TIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d{3}|\.\d{6})?Z$/;

/** In RFC 3339, or undefined if it is no date. `zone` is for a time that names none. */
export function readDate(cell: string, order: DateOrder, zone = "UTC"): string | undefined {
  const time = readTime(cell, order);
  if (!time) return undefined;
  if (UTC_TIME.test(cell)) return cell.replace(/(?:\.000)?(?:000)?Z$/, "Z");
  const utc = formatTime(time.micros);
  if (time.upTo === "zone" || zone === "UTC") return utc;
  const local = utc.slice(0, 19);
  const shiftMs = DateTime.fromISO(local, { zone }).toMillis() - Date.parse(`${local}Z`);
  return formatTime(time.micros + BigInt(shiftMs) * 1000n);
}

const DAY_MS = 86_400_000;
const SERIAL_EPOCH_MS = Date.UTC(1899, 11, 30);

/** Five digits are the years 1927 to 2173. Other numbers are more likely years, or counts from 1970. */
export function isSerialDate(cell: string): boolean {
  return /^[1-9]\d{4}([.,]\d+)?$/.test(cell);
}

/** A spreadsheet counts days, and writes the time of day as a fraction. */
export function readSerialDate(cell: string, zone?: string): string | undefined {
  if (!isSerialDate(cell)) return undefined;
  // Fewer than nine decimals do not tell milliseconds apart.
  const stepMs = /\d{9}$/.test(cell) ? 1 : 1000;
  const ms = Math.round((Number(cell.replace(",", ".")) * DAY_MS) / stepMs) * stepMs;
  return readDate(new Date(SERIAL_EPOCH_MS + ms).toISOString().slice(0, -1), "ymd", zone);
}
