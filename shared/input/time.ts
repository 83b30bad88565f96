/** The one parser of times that are written as text. */

/** Datastore keeps microseconds, which a Date cannot hold, so times are bigints of them. */
export const MIN_MICROS = -62_135_596_800_000_000n; // 0001-01-01T00:00:00Z
export const MAX_MICROS = 253_402_300_799_999_999n; // 9999-12-31T23:59:59.999999Z

export const DATE_ORDERS = ["dmy", "mdy", "ymd"] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

export interface WrittenTime {
  /** As UTC, unless the text names a zone. */
  micros: bigint;
  /** The day that was written, like "2026-01-31". */
  date: string;
  /** The last part that the text has. */
  upTo: "date" | "time" | "zone";
}

const MAX_LENGTH = 64;
const MONTHS =
  "january february march april may june july august september october november december".split(
    " ",
  );
const TIME =
  /(?:[T_]|,?\s+(?:at\s+)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*(?:([ap])\.?m\.?)?\s*(z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$/i;
const UTC_TIME =
  /^[1-9]\d{3}-(?:0[1-9]|1[0-2])-(?:0[1-9]|[12]\d|3[01])T(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d(?:\.\d{1,6})?Z$/;
/** Go prints the zone's name after its offset, as in "+0200 CEST". */
const ZONE_NAME = /(?<= [+-]\d{4}) (?:[A-Z]{3,5}|[+-]\d{2,4})$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+/i;
/** As POSIX has it, 69 is 1969 and 68 is 2068. */
const PIVOT = 69;

type Parts = [year?: string, month?: string | number, day?: string];

/**
 * Undefined if the text is not a time. Some spellings take a guess: "03/04/2026" at the order, and
 * "3 Apr 26" at the century. Those are read only for a caller that knows the `order`.
 */
export function readTime(written: string, order?: DateOrder): WrittenTime | undefined {
  const usual = readUtcTime(written);
  if (usual) return usual;
  const trimmed = written.trim();
  if (trimmed.length > MAX_LENGTH) return undefined;
  const text = trimmed.replace(ZONE_NAME, "");
  const time = TIME.exec(text);
  const [year, month, day] = partsOf(time ? text.slice(0, time.index) : text, order);
  if (!year || (year.length < 4 && !order)) return undefined;
  const [, clock = "0", minute = "00", second = "00", fraction = "", half, zone] = time ?? [];
  if (half && (Number(clock) > 12 || Number(clock) === 0)) return undefined;

  const hour = half ? (Number(clock) % 12) + (/p/i.test(half) ? 12 : 0) : clock;
  const fullYear = year.length === 4 ? year : Number(year) + (Number(year) < PIVOT ? 2000 : 1900);
  const two = (part: unknown): string => String(part).padStart(2, "0");
  const date = `${fullYear}-${two(month)}-${two(day)}`;
  const local = `${date}T${two(hour)}:${minute}:${second}`;
  const ms = Date.parse(`${local}Z`);
  // Date rolls 30 February over into March, so the round trip is the check.
  if (Number.isNaN(ms) || !new Date(ms).toISOString().startsWith(local)) return undefined;

  const offsetMs = offsetMsOf(zone ?? "");
  if (offsetMs === undefined) return undefined;
  const micros = BigInt(ms - offsetMs) * 1000n + BigInt(fraction.padEnd(6, "0").slice(0, 6));
  if (micros < MIN_MICROS || micros > MAX_MICROS) return undefined;
  return { micros, date, upTo: zone ? "zone" : time ? "time" : "date" };
}

/** A shortcut for the spelling that programs use. It leaves what is doubtful to the long way. */
function readUtcTime(text: string): WrittenTime | undefined {
  if (!UTC_TIME.test(text)) return undefined;
  const at = (start: number, end: number): number => {
    let number = 0;
    for (let i = start; i < end; i++)
      number = 10 * number + (i < text.length - 1 ? text.charCodeAt(i) - 48 : 0);
    return number;
  };
  const [year, month, day] = [at(0, 4), at(5, 7) - 1, at(8, 10)];
  const ms = Date.UTC(year, month, day, at(11, 13), at(14, 16), at(17, 19));
  if (day > 28 && ms >= Date.UTC(year, month + 1)) return undefined;
  return { micros: BigInt(ms) * 1000n + BigInt(at(20, 26)), date: text.slice(0, 10), upTo: "zone" };
}

/** Texts that begin like "2026-01-31" sort by their date. No other spelling does. */
export function sortsByDate(text: string): boolean {
  return /^\d{4}-\d\d-\d\d/.test(text);
}

function offsetMsOf(zone: string): number | undefined {
  const [, sign = "+", hours = "0", minutes = "0"] = /([+-])(\d\d):?(\d\d)?$/.exec(zone) ?? [];
  if (Number(hours) > 23 || Number(minutes) > 59) return undefined;
  return (sign === "-" ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes));
}

function monthOf(name: string | undefined): number {
  return MONTHS.findIndex((month) => month.startsWith(name?.toLowerCase() ?? "?")) + 1;
}

function partsOf(text: string, order: DateOrder | undefined): Parts {
  const [, year, , month, day] = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)$/.exec(text) ?? [];
  if (year) return [year, month, day];
  const [, a, separator, b, last] = /^(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)$/.exec(text) ?? [];
  if (last) {
    // Something like 1.2.10 is more likely a version than a date.
    if (separator !== "/" && last.length === 2 && text.length < 8) return [];
    if (order === "ymd" && last.length === 2) return [a, b, last];
    // Nobody puts the month first with dots.
    if (order === "dmy" || separator === ".") return [last, b, a];
    return order ? [last, a, b] : [];
  }
  const bare = text.replace(WEEKDAY, "").replace(/(\d)(st|nd|rd|th)\b/i, "$1");
  const dayFirst = /^(\d\d?)\.?[- /]?([a-z]{3,9})\.?,?[- /]?(\d{4}|\d\d)$/i.exec(bare);
  if (dayFirst && bare.length > 7) return [dayFirst[3], monthOf(dayFirst[2]), dayFirst[1]];
  const monthFirst = /^([a-z]{3,9})\.?[- ]+(\d\d?),?[- ]+(\d{4})$/i.exec(bare);
  return monthFirst ? [monthFirst[3], monthOf(monthFirst[1]), monthFirst[2]] : [];
}
