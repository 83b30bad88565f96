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

interface Changes {
  count: number;
  /** For each: "+" or "-", the length of the row's rest in three bytes, and that rest. */
  text: string;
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
    const { length } = rest;
    const text =
      sign + String.fromCharCode(length >> 16, (length >> 8) & 0xff, length & 0xff) + rest;
    const changes = this.#changes.get(index);
    if (changes) [changes.count, changes.text] = [changes.count + 1, changes.text + text];
    else this.#changes.set(index, { count: 1, text });
  }

  applyAll(): void {
    for (const index of this.#waiting.keys()) this.#apply(index);
  }

  #store(index: string, { count, text }: Changes): void {
    const waiting = this.#waiting.get(index);
    if (waiting === undefined && (count < MIN_CHANGES || this.#waiting.size >= MAX_LOGS)) {
      this.#write(index, text);
      return;
    }
    const serial = (this.#serial++).toString(16).padStart(SERIAL_DIGITS, "0");
    this.#bytes.put(`l${index}${serial}`, Buffer.from(text, "latin1"));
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
        this.#write(index, bytes.get(row)?.toString("latin1") ?? "");
        bytes.delete(row);
      }
    });
    this.#waiting.delete(index);
  }

  #write(index: string, text: string): void {
    for (let at = 0, end = 0; at < text.length; at = end) {
      const length =
        (text.charCodeAt(at + 1) << 16) | (text.charCodeAt(at + 2) << 8) | text.charCodeAt(at + 3);
      end = at + 4 + length;
      const row = index + text.slice(at + 4, end);
      if (text[at] === "+") this.#bytes.put(row, NOTHING);
      else this.#bytes.delete(row);
    }
  }
}
