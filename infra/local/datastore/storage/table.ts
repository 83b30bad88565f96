import type { Index } from "../../../../shared/datastore/calls/index-yaml.ts";
import type { EntityResult, Key, Timestamp } from "../../../../shared/datastore/wire/messages.ts";
import { keyOrder } from "../../../../shared/datastore/wire/order.ts";
import { StatusError } from "../../../../shared/runtime/status.ts";
import { type ByteReader, type ByteStore, LAST } from "./byte-store.ts";
import { EncodedEntity, type EntityCodec } from "./encoded-entity.ts";
import { History } from "./history.ts";
import { IndexLog } from "./index-log.ts";
import { compositePrefix, type IndexRow, indexRows, keyRows, valueRows } from "./index-rows.ts";
import type { Revision } from "./revision.ts";

export { entityCodec } from "./encoded-entity.ts";

/** The layout of the file. A change to it, or to the sort order's bytes, needs a new number. */
const FORMAT = 2;
/** The same without index logs. A file is closed in this one, so that older releases can open it. */
const FORMAT_WITHOUT_LOGS = 1;
/** A stored entity is its version and its first version, as doubles, and then its protobuf. */
const HEADER_BYTES = 16;
const NOTHING = Buffer.alloc(0);

export interface Row extends EntityResult {
  entity: EncodedEntity;
}

/** An entity that a commit is about to replace or delete. */
export interface Held {
  result: Row;
  stored: Buffer;
}

export function timestampAt(micros: number): Timestamp {
  const fraction = micros % 1e6;
  return { seconds: String((micros - fraction) / 1e6), nanos: fraction * 1000 };
}

/** The entities, with their indexes kept in step. Call the writing methods in `atomically`. */
export class Table {
  readonly bytes: ByteStore;
  readonly composites: Index[];
  readonly history: History;
  readonly codec: EntityCodec;
  readonly #log: IndexLog;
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
    this.#log = new IndexLog(bytes);
    this.history = bytes.atomically(() => {
      this.#set("format", FORMAT);
      this.#rebuildComposites();
      // A release that keeps no history may have written to the file since this one did.
      if ((this.#setting("historyTo") ?? 1) !== this.version)
        this.#set("historyFrom", this.version);
      return new History(bytes, this.#log, (stored) =>
        indexRows(codec.deserialize(stored.subarray(HEADER_BYTES)), composites),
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
    return stored && this.#rowOf(stored);
  }

  held(order: string): Held | undefined {
    const stored = this.bytes.get(`e${order}`);
    return stored && { result: this.#rowOf(stored), stored };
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
    const stored = Buffer.allocUnsafe(HEADER_BYTES + content.length);
    stored.writeDoubleBE(version, 0);
    stored.writeDoubleBE(old?.stored.readDoubleBE(8) ?? version, 8);
    stored.set(content, HEADER_BYTES);
    if (old) this.history.keep(row, old.stored, version);
    this.bytes.put(row, stored);
    const rows = valueRows(after, this.composites);
    if (!before) return this.#change("+", rows) + this.#change("+", keyRows(after.key));
    const stale = new Map(
      valueRows(before, this.composites).map((each) => [each.index + each.rest, each]),
    );
    const added =
      stale.size > 0 ? rows.filter(({ index, rest }) => !stale.delete(index + rest)) : rows;
    return this.#change("-", [...stale.values()]) + this.#change("+", added);
  }

  delete(order: string, { result: { entity }, stored }: Held, version: number): number {
    const row = `e${order}`;
    this.history.keep(row, stored, version);
    this.bytes.delete(row);
    return (
      this.#change("-", valueRows(entity, this.composites)) + this.#change("-", keyRows(entity.key))
    );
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

  #rowOf(stored: Buffer): Row {
    const version = stored.readDoubleBE(0);
    return {
      entity: new EncodedEntity(stored.subarray(HEADER_BYTES), this.codec),
      version: String(version),
      createTime: timestampAt(stored.readDoubleBE(8)),
      updateTime: timestampAt(version),
    };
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
