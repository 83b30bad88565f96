import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import type { Timestamp } from "./messages.ts";

/** Datastore keeps microseconds, which a Date cannot hold, so times are bigints of them. */
export const MIN_MICROS = -62_135_596_800_000_000n; // 0001-01-01T00:00:00Z
export const MAX_MICROS = 253_402_300_799_999_999n; // 9999-12-31T23:59:59.999999Z

export function microsOf({ seconds, nanos }: Timestamp): bigint {
  return BigInt(seconds) * 1_000_000n + BigInt(Math.floor(nanos / 1000));
}

export function timestampOf(micros: bigint): Timestamp {
  const fraction = ((micros % 1_000_000n) + 1_000_000n) % 1_000_000n;
  return { seconds: String((micros - fraction) / 1_000_000n), nanos: Number(fraction) * 1000 };
}

export function formatTime(micros: bigint): string {
  const { seconds, nanos } = timestampOf(micros);
  const fraction = String(nanos / 1000)
    .padStart(6, "0")
    .replace(/(000)+$/, "");
  return `${new Date(Number(seconds) * 1000).toISOString().slice(0, 19)}${fraction && `.${fraction}`}Z`;
}

const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)(?:[Tt ](\d\d:\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?([Zz]|[+-](?:[01]\d|2[0-3]):?[0-5]\d)?)?$/;

/** Reads a date, or a date and time, as UTC unless it has an offset. Undefined if it is neither. */
export function readIsoTime(text: string): bigint | undefined {
  const [, date, time = "00:00", second = "00", fraction = "", zone = "Z"] =
    ISO_8601.exec(text) ?? [];
  const local = `${date}T${time}:${second}`;
  const ms = Date.parse(`${local}Z`);
  // Date rolls 30 February over into March, so the round trip is the check.
  if (Number.isNaN(ms) || !new Date(ms).toISOString().startsWith(local)) return undefined;
  const minutes = zone.length === 1 ? 0 : Number(zone.slice(1, 3)) * 60 + Number(zone.slice(-2));
  const offsetMs = (zone.startsWith("-") ? -minutes : minutes) * 60_000;
  const micros = BigInt(ms - offsetMs) * 1000n + BigInt(fraction.padEnd(6, "0").slice(0, 6));
  return micros < MIN_MICROS || micros > MAX_MICROS ? undefined : micros;
}

/** Reads a time that a caller gave. It must name its zone: a guess could be a day's data. */
export function parseTime(text: string): bigint {
  const micros = /:\d\d(\.\d+)?(z|[+-]\d\d:\d\d)$/i.test(text) ? readIsoTime(text) : undefined;
  if (micros !== undefined) return micros;
  throw invalid(`${show(text)} is not an RFC 3339 time; use one like "2026-01-31T00:00:00Z"`);
}
