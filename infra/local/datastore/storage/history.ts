/** The entities that commits have replaced or deleted, from which any recent state can be read. */
import { type ByteReader, type ByteStore, first, LAST } from "./byte-store.ts";
import { entityRowOf } from "./index-rows.ts";
import { versionOf } from "./stored-entity.ts";

/** Overlays that are kept up to date, for the times that were read last. */
const MAX_OVERLAYS = 4;
const ROWS_AT_ONCE = 2000;
const NOTHING = Buffer.alloc(0);

function timeOrder(micros: number): string {
  return Math.max(0, Math.floor(micros)).toString(16).padStart(14, "0");
}

/**
 * A replaced entity is kept under "h", by the time of its replacement. The state at one time is the
 * entities that have not changed since, with an overlay under "o": the rows of those that have.
 */
export class History {
  readonly #bytes: ByteStore;
  readonly #present: ByteReader;
  readonly #indexRowsOf: (stored: Buffer) => string[];
  /** By an overlay's time: the first row of the history that it has not taken in. The latest used is last. */
  readonly #overlays = new Map<number, string>();
  #forgottenTo = "h";
  /** Every entity of a commit is kept under one prefix. */
  #latest = { micros: -1, prefix: "" };
  #kept = 0;
  #isCurrent: number | undefined;

  /** Call it in `atomically`. */
  constructor(bytes: ByteStore, present: ByteReader, indexRowsOf: (stored: Buffer) => string[]) {
    this.#bytes = bytes;
    this.#present = present;
    this.#indexRowsOf = indexRowsOf;
    this.#clear("o", `o${LAST}`);
  }

  keep(row: string, stored: Buffer, replacedAt: number): void {
    if (this.#latest.micros !== replacedAt)
      this.#latest = { micros: replacedAt, prefix: `h${timeOrder(replacedAt)}` };
    this.#bytes.put(this.#latest.prefix + row, stored);
    [this.#kept, this.#isCurrent] = [this.#kept + 1, undefined];
  }

  /** Forgets a little more than was kept since the last call, so that no commit has much to do. */
  forget(beforeMicros: number): void {
    if (this.#kept < 100) return;
    const rows = take(
      this.#bytes.keys(this.#forgottenTo, `h${timeOrder(beforeMicros)}`),
      2 * this.#kept,
    );
    if (rows.length > 0)
      this.#bytes.atomically(() => {
        for (const row of rows) this.#bytes.delete(row);
      });
    [this.#kept, this.#forgottenTo] = [0, rows.at(-1) ?? this.#forgottenTo];
  }

  at(micros: number): ByteReader {
    const [bytes, present] = [this.#bytes, this.#present];
    const overlay = (): string => this.#overlayAt(micros);
    const unchanged = (row: string): Buffer | undefined => {
      const stored = bytes.get(row);
      return stored && versionOf(stored) <= micros ? stored : undefined;
    };
    return {
      get: (row) => unchanged(row) ?? bytes.get(overlay() + row),
      *keys(from, to, reverse = false) {
        const prefix = overlay();
        const nextOld = (after?: string): string | undefined => {
          const [low, high] = reverse ? [from, after ?? to] : [after ? `${after}\x00` : from, to];
          return first(bytes.keys(prefix + low, prefix + high, reverse))?.slice(prefix.length);
        };
        let old = nextOld();
        for (const row of present.keys(from, to, reverse)) {
          for (; old !== undefined && old < row !== reverse; old = nextOld(old)) yield old;
          if (unchanged(entityRowOf(row))) yield row;
        }
        for (; old !== undefined; old = nextOld(old)) yield old;
      },
    };
  }

  /** Brings the overlay up to date, and gives its prefix. */
  #overlayAt(micros: number): string {
    const prefix = `o${timeOrder(micros)}`;
    if (this.#isCurrent === micros) return prefix;
    let from = this.#overlays.get(micros) ?? `h${timeOrder(micros + 1)}`;
    this.#overlays.delete(micros);
    this.#bytes.atomically(() => {
      for (const oldest of [...this.#overlays.keys()].slice(0, 1 - MAX_OVERLAYS)) {
        this.#clear(`o${timeOrder(oldest)}`, `o${timeOrder(oldest + 1)}`);
        this.#overlays.delete(oldest);
      }
      for (const kept of this.#rowsIn(from, `h${LAST}`)) {
        from = `${kept}\x00`;
        const stored = this.#bytes.get(kept);
        if (!stored || versionOf(stored) > micros) continue;
        const rows = this.#indexRowsOf(stored);
        this.#bytes.put(prefix + kept.slice(prefix.length), stored);
        for (const row of rows) this.#bytes.put(prefix + row, NOTHING);
      }
    });
    this.#overlays.set(micros, from);
    this.#isCurrent = micros;
    return prefix;
  }

  #clear(from: string, to: string): void {
    for (const row of this.#rowsIn(from, to)) this.#bytes.delete(row);
  }

  /** No scan is open while the caller has a row, so it may write. */
  *#rowsIn(start: string, to: string): Iterable<string> {
    for (let from = start; ; ) {
      const rows = take(this.#bytes.keys(from, to), ROWS_AT_ONCE);
      if (rows.length === 0) return;
      yield* rows;
      from = `${rows.at(-1)}\x00`;
    }
  }
}

function take(rows: Iterable<string>, most: number): string[] {
  const taken: string[] = [];
  for (const row of rows) if (taken.push(row) === most) break;
  return taken;
}
