import { show } from "../../input/json.ts";
import { readTime, sortsByDate } from "../../input/time.ts";
import { invalid } from "../../runtime/status.ts";
import type { Timestamp } from "./messages.ts";

export { MAX_MICROS, MIN_MICROS } from "../../input/time.ts";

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

const RFC_3339 = /^\d{4}-\d\d-\d\d[t ]\d\d:\d\d(:\d\d(\.\d+)?)?(z|[+-]\d\d:\d\d)$/i;

/** Reads only a time that begins like "2026-01-31", as UTC unless it has a zone. */
export function readIsoTime(text: string): bigint | undefined {
  return sortsByDate(text) ? readTime(text)?.micros : undefined;
}

/** Reads a time that a caller gave. It must name its zone: a guess could be a day's data. */
export function parseTime(text: string): bigint {
  const micros = RFC_3339.test(text) ? readTime(text)?.micros : undefined;
  if (micros !== undefined) return micros;
  throw invalid(`${show(text)} is not an RFC 3339 time; use one like "2026-01-31T00:00:00Z"`);
}
