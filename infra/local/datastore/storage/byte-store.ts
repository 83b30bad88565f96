import { createHash } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { open, type RootDatabase, type Transaction } from "lmdb";
import { compare } from "../../../../shared/datastore/wire/order.ts";

/** Keys are strings of bytes, one character each. This one sorts after any real continuation. */
export const LAST = "\xff";

/**
 * LMDB takes keys of up to 1,978 bytes, and an index row can pass 9,000. A longer key is stored as
 * its head and a hash, with its tail in front of the value; a scan sorts those that share a head.
 */
const HEAD_BYTES = 1900;

export interface ByteReader {
  get(key: string): Buffer | undefined;
  /** The keys in [from, to). */
  keys(from: string, to: string, reverse?: boolean): Iterable<string>;
}

/** An ordered map from bytes to bytes with atomic, synchronous writes. */
export class ByteStore implements ByteReader {
  readonly #db: RootDatabase<Buffer, string>;
  readonly #scratch: string | undefined;

  /** Without a `directory`, nothing outlives the process. */
  constructor(directory: string | undefined) {
    const home = directory ?? mkdtempSync(join(tmpdir(), "upkeep-"));
    mkdirSync(home, { recursive: true });
    this.#db = open({
      path: join(home, "datastore.mdb"),
      encoding: "binary",
      keyEncoder: {
        writeKey: (key: string, target: Buffer, at: number) => at + target.write(key, at, "latin1"),
        readKey: (source: Buffer, start: number, end: number) =>
          source.toString("latin1", start, end),
      },
      // Commits reach the operating system at once, so they survive kill -9 though not a power cut.
      noSync: true,
      // Not `useWritemap`: it is quicker, but aborts in `mdb_freelist_save` during a long delete.
      maxReaders: 4096,
    });
    this.#scratch = directory === undefined ? home : undefined;
    // An open file lives on without its name, and then not even a kill leaves anything behind.
    if (process.platform !== "win32") this.#removeScratch();
  }

  get(key: string, transaction?: Transaction): Buffer | undefined {
    const stored = storedKey(key);
    const lent = transaction
      ? this.#db.get(stored, { transaction })
      : this.#db.getBinaryFast(stored);
    if (!lent) return undefined;
    // LMDB's own copy would have memory of its own, which is far dearer than Node's pool.
    const value = Buffer.allocUnsafe(lent.length);
    // What it lends is a large buffer whose `length` has been overwritten.
    value.set(lent.subarray(0, lent.length));
    return key.length > HEAD_BYTES ? value.subarray(4 + value.readUInt32BE()) : value;
  }

  *keys(from: string, to: string, reverse = false, transaction?: Transaction): Iterable<string> {
    if (from >= to) return;
    const low = from.slice(0, HEAD_BYTES);
    const high = to.length > HEAD_BYTES ? to.slice(0, HEAD_BYTES) + LAST : to;
    const [start, end] = reverse ? [high, low] : [low, high];
    let long: string[] = [];
    const drain = (): string[] => {
      const sorted = long.filter((key) => key >= from && key < to).sort(compare);
      long = [];
      return reverse ? sorted.reverse() : sorted;
    };
    for (const key of this.#db.getKeys({ start, end, reverse, inclusiveEnd: true, transaction })) {
      const head = key.slice(0, HEAD_BYTES);
      if (long[0] && (key === head || !long[0].startsWith(head))) yield* drain();
      if (key !== head) long.push(head + tailOf(this.#db.get(key, { transaction })));
      else if (key >= from && key < to) yield key;
    }
    yield* drain();
  }

  put(key: string, value: Buffer): void {
    if (key.length <= HEAD_BYTES) {
      this.#db.putSync(key, value);
      return;
    }
    const tail = Buffer.from(`size${key.slice(HEAD_BYTES)}`, "latin1");
    tail.writeUInt32BE(tail.length - 4);
    this.#db.putSync(storedKey(key), Buffer.concat([tail, value]));
  }

  delete(key: string): void {
    this.#db.removeSync(storedKey(key));
  }

  /** Runs `write`, whose changes all land or, if it throws, none do. */
  atomically<T>(write: () => T): T {
    return this.#db.transactionSync(write);
  }

  /** A view that later writes do not change. */
  snapshot(): ByteReader & { release(): void } {
    const transaction = this.#db.useReadTransaction();
    return {
      get: (key) => this.get(key, transaction),
      keys: (from, to, reverse) => this.keys(from, to, reverse, transaction),
      release: () => transaction.done(),
    };
  }

  async close(): Promise<void> {
    await this.#db.close();
    this.#removeScratch();
  }

  #removeScratch(): void {
    if (this.#scratch) rmSync(this.#scratch, { recursive: true, force: true });
  }
}

function storedKey(key: string): string {
  if (key.length <= HEAD_BYTES) return key;
  return key.slice(0, HEAD_BYTES) + createHash("sha256").update(key, "latin1").digest("hex");
}

function tailOf(value: Buffer | undefined): string {
  return value?.toString("latin1", 4, 4 + value.readUInt32BE()) ?? "";
}

export function first<T>(items: Iterable<T>): T | undefined {
  for (const item of items) return item;
  return undefined;
}
