import { Reader } from "../../../../shared/datastore/codec/reader.ts";
import { Writer } from "../../../../shared/datastore/codec/writer.ts";
import { type ByteReader, type ByteStore, LAST } from "./byte-store.ts";
import type { IndexRow } from "./index-rows.ts";

/** A commit with fewer changes to an index gains nothing from a log. */
const MIN_CHANGES = 32;
/** Applying a log may hold a 4 KB page in memory for each change. */
const MAX_CHANGES = 16_000;
/** Every scan looks through the indexes that have a log. */
const MAX_LOGS = 200;
const SERIAL_DIGITS = 12;
const NOTHING = Buffer.alloc(0);

const TAGS = { "+": 10, "-": 18 };

interface Changes {
  count: number;
  /** Protobuf, with a field for each change that holds the rest of its row. */
  log: Writer;
}

/**
 * Changes to indexes, put off until an index is scanned or has many. A commit's rows lie all over
 * an index, and LMDB copies and writes a whole page for each, so many commits' rows cost far less
 * together. The changes wait under "l", where they are written atomically with their commit.
 *
 * As a reader, it shows the store with every change applied.
 */
export class IndexLog implements ByteReader {
  readonly #bytes: ByteStore;
  /** By an index's prefix, how many changes wait. Oldest first. */
  readonly #waiting = new Map<string, number>();
  /** By an index's prefix, the changes of the commit in hand. */
  readonly #changes = new Map<string, Changes>();
  #serial = 0;

  /** Applies what a killed process left. */
  constructor(bytes: ByteStore) {
    this.#bytes = bytes;
    for (const row of bytes.keys("l", `l${LAST}`))
      this.#waiting.set(row.slice(1, -SERIAL_DIGITS), 0);
    this.applyAll();
  }

  get(key: string): Buffer | undefined {
    return this.#bytes.get(key);
  }

  keys(from: string, to: string, reverse?: boolean): Iterable<string> {
    for (const index of this.#waiting.keys())
      if (index < to && (index >= from || from.startsWith(index))) this.#apply(index);
    return this.#bytes.keys(from, to, reverse);
  }

  /** Runs `write`, which may `change` rows. All that it does lands or, if it throws, nothing. */
  atomically<T>(write: () => T): T {
    this.#applyDue();
    try {
      return this.#bytes.atomically(() => {
        const result = write();
        for (const [index, changes] of this.#changes) this.#store(index, changes);
        return result;
      });
    } finally {
      this.#changes.clear();
    }
  }

  change(sign: "+" | "-", { index, rest }: IndexRow): void {
    let changes = this.#changes.get(index);
    if (!changes) {
      changes = { count: 0, log: new Writer() };
      this.#changes.set(index, changes);
    }
    changes.count++;
    changes.log.string(TAGS[sign], rest);
  }

  applyAll(): void {
    for (const index of this.#waiting.keys()) this.#apply(index);
  }

  #store(index: string, { count, log }: Changes): void {
    const waiting = this.#waiting.get(index);
    if (waiting === undefined && (count < MIN_CHANGES || this.#waiting.size >= MAX_LOGS)) {
      this.#write(index, log.bytes);
      return;
    }
    const serial = (this.#serial++).toString(16).padStart(SERIAL_DIGITS, "0");
    this.#bytes.put(`l${index}${serial}`, log.bytes);
    this.#waiting.set(index, (waiting ?? 0) + count);
  }

  /** One index for each commit, so that none waits long. */
  #applyDue(): void {
    for (const [index, waiting] of this.#waiting) {
      if (waiting < MAX_CHANGES && this.#waiting.size < MAX_LOGS) continue;
      this.#apply(index);
      return;
    }
  }

  #apply(index: string): void {
    const bytes = this.#bytes;
    bytes.atomically(() => {
      for (const row of [...bytes.keys(`l${index}`, `l${index}${LAST}`)]) {
        this.#write(index, bytes.get(row) ?? NOTHING);
        bytes.delete(row);
      }
    });
    this.#waiting.delete(index);
  }

  #write(index: string, log: Buffer): void {
    for (const reader = new Reader(log); reader.at < log.length; ) {
      const [tag, row] = [reader.int32(), index + reader.string()];
      if (tag === TAGS["+"]) this.#bytes.put(row, NOTHING);
      else this.#bytes.delete(row);
    }
  }
}
