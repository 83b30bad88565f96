import { DateTime } from "luxon";
import type { Definition } from "./settings.ts";

const UNIT_MS = { minute: 60_000, hour: 3_600_000 };

/** The minutes, hours, days or months of a time zone. An hour that the clocks repeat is two buckets. */
export class Buckets {
  readonly #every: Definition["every"];
  readonly #zone: string;
  /** Times come in order, and asking the zone is slow. */
  #latest = { fromMs: 0, toMs: 0 };

  constructor({ every, timeZone = "UTC" }: Definition) {
    this.#every = every;
    this.#zone = timeZone;
  }

  /** When the bucket that holds this time starts. Undefined if there are no buckets. */
  startOf(atMs: number): number | undefined {
    const every = this.#every;
    if (!every) return undefined;
    if (atMs >= this.#latest.fromMs && atMs < this.#latest.toMs) return this.#latest.fromMs;
    const time = DateTime.fromMillis(atMs, { zone: this.#zone });
    if (every === "minute" || every === "hour") {
      const [unitMs, offsetMs] = [UNIT_MS[every], Math.round(time.offset * 60_000)];
      // Not remembered, since some zones move their clocks by half an hour.
      return Math.floor((atMs + offsetMs) / unitMs) * unitMs - offsetMs;
    }
    const start = time.startOf(every);
    this.#latest = {
      fromMs: earliest(start),
      toMs: earliest(start.plus({ [every]: 1 }).startOf(every)),
    };
    return this.#latest.fromMs;
  }

  /** When a date like "2026-01-31" starts here. */
  startOfDate(date: string): number {
    return earliest(DateTime.fromISO(date, { zone: this.#zone }));
  }

  /** In RFC 3339, with the zone's offset. */
  label(startMs: number): string {
    const local = DateTime.fromMillis(startMs, { zone: this.#zone });
    // Before standard time, offsets had seconds, which RFC 3339 cannot spell.
    return (
      (Number.isInteger(local.offset) ? local : local.toUTC()).toISO({
        suppressMilliseconds: true,
      }) ?? ""
    );
  }
}

/** Where clocks go back at one in the morning, a day has two midnights. */
function earliest(time: DateTime): number {
  return Math.min(...time.getPossibleOffsets().map((each) => each.toMillis()));
}
