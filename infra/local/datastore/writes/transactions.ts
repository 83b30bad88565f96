import { randomBytes } from "node:crypto";
import type { TransactionOptions } from "../../../../shared/datastore/wire/rpc.ts";
import type { Clock } from "../../../../shared/runtime/clock.ts";
import { invalid, StatusError } from "../../../../shared/runtime/status.ts";
import type { ByteReader, ByteStore } from "../storage/byte-store.ts";

const MAX_AGE_MS = 270_000;
const MAX_IDLE_MS = 60_000;
const MAX_LOCK_WAIT_MS = 1000;
const LOCK_POLL_MS = 2;

export interface Transaction {
  readonly id: string;
  readonly startedAt: number;
  usedAt: number;
  /** Present if the transaction is read-only. */
  readonly snapshot?: ByteReader & { release(): void };
  /** The entities that it has read. */
  readonly locks: Set<string>;
  /** One for each read: whether it would still give the same answer. */
  readonly checks: (() => boolean)[];
}

/**
 * The open transactions. Isolation comes from repeating a transaction's reads when it commits.
 * Locks only add fairness, as in production's default mode: a write waits a while for older
 * transactions that have read the entity, so that a busy writer cannot starve them.
 */
export class Transactions {
  /** Oldest first. */
  readonly #open = new Map<string, Transaction>();
  readonly #bytes: ByteStore;
  readonly #clock: Clock;

  constructor(bytes: ByteStore, clock: Clock) {
    this.#bytes = bytes;
    this.#clock = clock;
  }

  /** `past` is what a read-only transaction reads, if that is not the present. */
  begin(options: TransactionOptions | null | undefined, past?: ByteReader): Transaction {
    this.#expire();
    const now = this.#clock.now();
    const transaction: Transaction = {
      id: randomBytes(12).toString("hex"),
      startedAt: now,
      usedAt: now,
      snapshot: past ? { ...past, release() {} } : options?.readOnly && this.#bytes.snapshot(),
      locks: new Set(),
      checks: [],
    };
    this.#open.set(transaction.id, transaction);
    return transaction;
  }

  use(id: Buffer): Transaction {
    this.#expire();
    const transaction = this.#open.get(id.toString());
    if (!transaction) throw invalid("The transaction has expired or is no longer valid.");
    transaction.usedAt = this.#clock.now();
    return transaction;
  }

  end(id: string): void {
    this.#open.get(id)?.snapshot?.release();
    this.#open.delete(id);
  }

  endAll(): void {
    for (const id of this.#open.keys()) this.end(id);
  }

  /** Calls `write` once `writer` may write `keys`, with nothing in between. */
  async commit<T>(
    writer: Transaction | undefined,
    keys: () => string[],
    write: () => T,
  ): Promise<T> {
    try {
      this.#expire();
      const deadline = this.#clock.now() + MAX_LOCK_WAIT_MS;
      while (this.#mustWait(writer, keys) && this.#clock.now() < deadline) {
        await this.#clock.sleep(LOCK_POLL_MS);
      }
      if (writer?.checks.some((holds) => !holds())) {
        throw new StatusError("ABORTED", "The transaction read something that has since changed.");
      }
      return write();
    } finally {
      if (writer) this.end(writer.id);
    }
  }

  #mustWait(writer: Transaction | undefined, keys: () => string[]): boolean {
    for (const older of this.#open.values()) {
      if (older === writer) break;
      if (older.locks.size > 0 && keys().some((key) => older.locks.has(key))) return true;
    }
    return false;
  }

  #expire(): void {
    const now = this.#clock.now();
    for (const { id, startedAt, usedAt } of this.#open.values()) {
      if (now - startedAt > MAX_AGE_MS || now - usedAt > MAX_IDLE_MS) this.end(id);
    }
  }
}
