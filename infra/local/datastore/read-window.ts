import type { Timestamp } from "../../../shared/datastore/wire/messages.ts";
import { microsOf } from "../../../shared/datastore/wire/time.ts";
import type { Clock } from "../../../shared/runtime/clock.ts";
import { invalid, StatusError } from "../../../shared/runtime/status.ts";
import type { ByteReader } from "./storage/byte-store.ts";
import type { Table } from "./storage/table.ts";

const MINUTE = 60e6;
const HOUR = 60 * MINUTE;
const WEEK = 7 * 24 * HOUR;

/** The past times that production lets a read name: any in the last hour, and with PITR whole minutes for a week. */
export class ReadWindow {
  readonly #table: Table;
  readonly #clock: Clock;
  readonly #micros: number;

  constructor(table: Table, clock: Clock, pitr = false) {
    this.#table = table;
    this.#clock = clock;
    this.#micros = pitr ? WEEK : HOUR;
  }

  readerAt(time: Timestamp): ByteReader {
    const [at, now] = [Number(microsOf(time)), this.#table.readTime(this.#clock.now())];
    if (at > now) throw invalid("The requested 'read_time' cannot be in the future.");
    if (at < Math.max(now - this.#micros, this.#table.historyFrom))
      throw new StatusError("FAILED_PRECONDITION", "The requested snapshot version is too old.");
    if (at < now - HOUR && at % MINUTE !== 0)
      throw invalid("A 'read_time' that is over an hour old must be a whole minute.");
    return this.#table.history.at(at);
  }

  /** For after a commit. */
  advance(): void {
    this.#table.history.forget(this.#clock.now() * 1000 - this.#micros);
  }
}
