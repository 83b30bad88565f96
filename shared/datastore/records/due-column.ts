/**
 * An indexed property by which `cron` finds the records whose time has come. An index of plain
 * times would take all new entries at one end, where Datastore manages about 500 writes a second.
 * So the value is an integer: one of 16 buckets in the high bits, and the time in the rest.
 *
 * Earlier releases stored a timestamp. Datastore sorts that as its microseconds, so it is bucket 0.
 */
import { digest } from "../../runtime/digest.ts";
import type { Key, Value } from "../wire/messages.ts";
import { MAX_MICROS, microsOf } from "../wire/time.ts";
import { integerValue, numberOf, timeValue } from "../wire/values.ts";

export const LAST_BUCKET = 16;
/** More microseconds than there are until the year 10000. */
const BUCKET_SIZE = 2n ** 58n;

export interface Due {
  bucket: number;
  atMs: number;
}

export function dueValue({ bucket, atMs }: Due): Value {
  const exact = BigInt(Math.ceil(Math.max(0, atMs))) * 1000n;
  const micros = exact < MAX_MICROS ? exact : MAX_MICROS;
  return bucket === 0 ? timeValue(micros) : integerValue(BigInt(bucket) * BUCKET_SIZE + micros);
}

export function dueAt(atMs: number, { path }: Key): Value {
  const hash = Number.parseInt(digest(path.at(-1)?.name).slice(0, 4), 16);
  return dueValue({ bucket: 1 + (hash % LAST_BUCKET), atMs });
}

/** Undefined for a value that Upkeep did not write. */
export function readDue(value: Value | undefined): Due | undefined {
  const whole =
    value?.valueType === "timestampValue" ? microsOf(value.timestampValue) : numberOf(value);
  if (typeof whole !== "bigint" || whole < 0n) return undefined;
  return { bucket: Number(whole / BUCKET_SIZE), atMs: Number((whole % BUCKET_SIZE) / 1000n) };
}
