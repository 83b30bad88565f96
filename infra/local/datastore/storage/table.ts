import type { Index } from "../../../../shared/datastore/calls/index-yaml.ts";
import type { Key } from "../../../../shared/datastore/wire/messages.ts";
import { keyOrder } from "../../../../shared/datastore/wire/order.ts";
import { StatusError } from "../../../../shared/runtime/status.ts";
import { type ByteReader, type ByteStore, LAST } from "./byte-store.ts";
import type { EntityCodec } from "./encoded-entity.ts";
import { History } from "./history.ts";
import { IndexLog } from "./index-log.ts";
import { compositePrefix, type IndexRow } from "./index-rows.ts";
import { Indexer, indexRows } from "./indexer.ts";
import type { Revision } from "./revision.ts";
import { type Held, type Row, rowOf, storedOf } from "./stored-entity.ts";

export { entityCodec } from "./encoded-entity.ts";

/** The layout of the file. A change to it, or to the sort order's bytes, needs a new number. */
const FORMAT = 2;
/** The same without index logs. A file is closed in this one, so that older releases can open it. */
const FORMAT_WITHOUT_LOGS = 1;
const NOTHING = Buffer.alloc(0);

/** The entities, with their indexes kept in step. Call the writing methods in `atomically`. */
export class Table {
  readonly bytes: ByteStore;
  readonly composites: Index[];
  readonly history: History;
  readonly codec: EntityCodec;
  readonly #log: IndexLog;
  /** That of the entity that was written last. */
  #indexer: Indexer | undefined;
  #lastReadMicros = 0;

  constructor(bytes: ByteStore, codec: EntityCodec, composites: Index[]) {
    this.bytes = bytes;
    this.composites = composites;
    this.codec = codec;
    const format = this.#setting("format") ?? FORMAT;
    if (format !== FORMAT && format !== FORMAT_WITHOUT_LOGS) {
      const message = `the data has format ${format} and this Upkeep reads ${FORMAT}; upgrade Upkeep`;
      throw new StatusError("FAILED_PRECONDITION", message);
    }
    // This small commit comes first because LMDB can crash if a compacted file's first is large.
    bytes.atomically(() => this.#set("format", FORMAT));
    this.#log = new IndexLog(bytes);
    this.history = bytes.atomically(() => {
      this.#rebuildComposites();
      // A release that keeps no history may have written to the file since this one did.
      if ((this.#setting("historyTo") ?? 1) !== this.version)
        this.#set("historyFrom", this.version);
      return new History(bytes, this.#log, (stored) =>
        indexRows(rowOf(stored, codec).entity, composites),
      );
    });
  }

  /** Reads the latest state. `bytes` does not, because its indexes may be behind. */
  get present(): ByteReader {
    return this.#log;
  }

  /** Runs `write`, whose changes all land or, if it throws, none do. */
  atomically<T>(write: () => T): T {
    return this.#log.atomically(write);
  }

  /** Brings the indexes in `bytes` up to date. */
  flush(): void {
    this.#log.applyAll();
  }

  /** Nothing may be written afterwards. */
  close(): void {
    this.flush();
    this.bytes.atomically(() => this.#set("format", FORMAT_WITHOUT_LOGS));
  }

  /** `order` is the `keyOrder` of the entity's key, here and below. */
  get(order: string, reader: ByteReader): Row | undefined {
    const stored = reader.get(`e${order}`);
    return stored && rowOf(stored, this.codec);
  }

  held(order: string): Held | undefined {
    const stored = this.bytes.get(`e${order}`);
    return stored && { result: rowOf(stored, this.codec), stored };
  }

  /** The version of the last commit. */
  get version(): number {
    return Number(this.#setting("version") ?? 1);
  }

  /** The earliest time that the history could ever show, in microseconds. */
  get historyFrom(): number {
    return Number(this.#setting("historyFrom") ?? 0);
  }

  /** Versions are commit times in microseconds, and rise even if the clock does not. */
  nextVersion(nowMs: number): number {
    const version = Math.max(this.version + 1, this.#lastReadMicros + 1, Math.floor(nowMs * 1000));
    return this.#set("version", this.#set("historyTo", version));
  }

  /** The time of a read of the present. Every later commit is after it. */
  readTime(nowMs: number): number {
    this.#lastReadMicros = Math.max(this.#lastReadMicros, this.version, Math.floor(nowMs * 1000));
    return this.#lastReadMicros;
  }

  /** Returns the number of index rows changed, or undefined if the content was the same. */
  put(
    order: string,
    { content, before, after }: Revision,
    old: Held | undefined,
    version: number,
  ): number | undefined {
    if (old?.result.entity.bytes.equals(content)) return undefined;
    const row = `e${order}`;
    if (old) this.history.keep(row, old.stored, version);
    this.bytes.put(row, storedOf(content, version, old?.stored));
    const indexer = this.#indexerFor(after.key);
    if (!before) return this.#change("+", indexer.allRows(after, order));
    const rows = indexer.valueRows(after, order);
    const stale = new Map(
      indexer.valueRows(before, order).map((each) => [each.index + each.rest, each]),
    );
    const added =
      stale.size > 0 ? rows.filter(({ index, rest }) => !stale.delete(index + rest)) : rows;
    return this.#change("-", [...stale.values()]) + this.#change("+", added);
  }

  delete(order: string, { result: { entity }, stored }: Held, version: number): number {
    const row = `e${order}`;
    this.history.keep(row, stored, version);
    this.bytes.delete(row);
    return this.#change("-", this.#indexerFor(entity.key).allRows(entity, order));
  }

  /** Completes a key. A counter with its bits reversed scatters ids as production does. */
  allocate({ partitionId, path }: Key): Key {
    for (;;) {
      const serial = this.#set("serial", Number(this.#setting("serial") ?? 0) + 1);
      const reversed = [...serial.toString(2).padStart(51, "0")].reverse().join("");
      const id = String(2 ** 52 + Number.parseInt(reversed, 2));
      const key = {
        partitionId,
        path: path.map((each, i) => (path[i + 1] ? each : { ...each, id })),
      };
      const order = keyOrder(key);
      if (!this.bytes.get(`e${order}`) && !this.bytes.get(`r${order}`)) return key;
    }
  }

  reserve(key: Key): void {
    // No smaller id is ever allocated.
    if (Number(key.path.at(-1)?.id) >= 2 ** 52) this.bytes.put(`r${keyOrder(key)}`, NOTHING);
  }

  #indexerFor(key: Key): Indexer {
    if (!this.#indexer?.serves(key)) this.#indexer = new Indexer(key, this.composites);
    return this.#indexer;
  }

  #change(sign: "+" | "-", rows: IndexRow[]): number {
    for (const row of rows) this.#log.change(sign, row);
    return rows.length;
  }

  #rebuildComposites(): void {
    const wanted = this.composites.map(compositePrefix).sort().join("");
    if (wanted === (this.#setting("composites") ?? "")) return;
    for (const row of [...this.bytes.keys("c", `c${LAST}`)]) this.bytes.delete(row);
    for (const row of [...this.bytes.keys("e", `e${LAST}`)]) {
      const entity = this.get(row.slice(1), this.bytes)?.entity;
      for (const each of entity ? indexRows(entity, this.composites) : []) {
        if (each.startsWith("c")) this.bytes.put(each, NOTHING);
      }
    }
    this.#set("composites", wanted);
  }

  #setting(name: string): unknown {
    const stored = this.bytes.get(`m${name}`);
    return stored && JSON.parse(stored.toString());
  }

  #set<T>(name: string, value: T): T {
    this.bytes.put(`m${name}`, Buffer.from(JSON.stringify(value)));
    return value;
  }
}
