import type { PackageDefinition } from "@grpc/proto-loader";
import type { Index } from "../../../../shared/datastore/calls/index-yaml.ts";
import { orElse } from "../../../../shared/datastore/codec/calls.ts";
import { Decoder } from "../../../../shared/datastore/codec/decode.ts";
import { Encoder } from "../../../../shared/datastore/codec/encode.ts";
import type { Entity, EntityResult, Key } from "../../../../shared/datastore/wire/messages.ts";
import { keyOrder } from "../../../../shared/datastore/wire/order.ts";
import { timestampOf } from "../../../../shared/datastore/wire/time.ts";
import { StatusError } from "../../../../shared/runtime/status.ts";
import { type ByteReader, type ByteStore, LAST } from "./byte-store.ts";
import { History } from "./history.ts";
import { compositePrefix, indexRows } from "./index-rows.ts";

/** The layout of the file. A change to it, or to the sort order's bytes, needs a new number. */
const FORMAT = 1;
/** A stored entity is its version and its first version, as doubles, and then its protobuf. */
const HEADER_BYTES = 16;
const NOTHING = Buffer.alloc(0);

interface Codec {
  serialize(entity: Entity): Buffer;
  deserialize(bytes: Buffer): Entity;
}

export function entityCodec(protos: PackageDefinition): Codec {
  // The loader's types say only `object`; the protos say Entity.
  const google = protos["google.datastore.v1.Entity"] as unknown as Codec;
  return {
    serialize: orElse(google.serialize, (entity) => {
      const encoder = new Encoder();
      encoder.entityFields(entity);
      return encoder.bytes;
    }),
    deserialize: orElse(google.deserialize, (bytes) => new Decoder(bytes).entity(bytes.length)),
  };
}

/** The entities, with their indexes kept in step. Call the writing methods in `atomically`. */
export class Table {
  readonly bytes: ByteStore;
  readonly composites: Index[];
  readonly history: History;
  readonly #codec: Codec;
  #lastReadMicros = 0;

  constructor(bytes: ByteStore, codec: Codec, composites: Index[]) {
    this.bytes = bytes;
    this.composites = composites;
    this.#codec = codec;
    this.history = bytes.atomically(() => {
      const format = this.#setting("format") ?? FORMAT;
      if (format !== FORMAT) {
        const message = `the data has format ${format} and this Upkeep reads ${FORMAT}; upgrade Upkeep`;
        throw new StatusError("FAILED_PRECONDITION", message);
      }
      this.#set("format", FORMAT);
      this.#rebuildComposites();
      // A release that keeps no history may have written to the file since this one did.
      if ((this.#setting("historyTo") ?? 1) !== this.version)
        this.#set("historyFrom", this.version);
      return new History(bytes, (stored) =>
        indexRows(codec.deserialize(stored.subarray(HEADER_BYTES)), composites),
      );
    });
  }

  get(key: Key, reader: ByteReader = this.bytes): EntityResult | undefined {
    return this.load(`e${keyOrder(key)}`, reader);
  }

  load(row: string, reader: ByteReader = this.bytes): EntityResult | undefined {
    const stored = reader.get(row);
    if (!stored) return undefined;
    const version = BigInt(stored.readDoubleBE(0));
    return {
      entity: this.#codec.deserialize(stored.subarray(HEADER_BYTES)),
      version: String(version),
      createTime: timestampOf(BigInt(stored.readDoubleBE(8))),
      updateTime: timestampOf(version),
    };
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
  put(entity: Entity, old: EntityResult | undefined, version: number): number | undefined {
    const row = `e${keyOrder(entity.key)}`;
    const content = this.#codec.serialize(entity);
    const stored = old && this.bytes.get(row);
    if (stored?.subarray(HEADER_BYTES).equals(content)) return undefined;
    const header = Buffer.allocUnsafe(HEADER_BYTES);
    header.writeDoubleBE(version, 0);
    header.writeDoubleBE(stored?.readDoubleBE(8) ?? version, 8);
    if (stored) this.history.keep(row, stored, version);
    this.bytes.put(row, Buffer.concat([header, content]));
    return this.#reindex(old?.entity, entity);
  }

  delete(old: Entity, version: number): number {
    const row = `e${keyOrder(old.key)}`;
    const stored = this.bytes.get(row);
    if (stored) this.history.keep(row, stored, version);
    this.bytes.delete(row);
    return this.#reindex(old, undefined);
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

  #reindex(before: Entity | undefined, after: Entity | undefined): number {
    const stale = new Set(before ? indexRows(before, this.composites) : []);
    const added = (after ? indexRows(after, this.composites) : []).filter(
      (row) => !stale.delete(row),
    );
    for (const row of stale) this.bytes.delete(row);
    for (const row of added) this.bytes.put(row, NOTHING);
    return stale.size + added.length;
  }

  #rebuildComposites(): void {
    const wanted = this.composites.map(compositePrefix).sort().join("");
    if (wanted === (this.#setting("composites") ?? "")) return;
    for (const row of [...this.bytes.keys("c", `c${LAST}`)]) this.bytes.delete(row);
    for (const row of [...this.bytes.keys("e", `e${LAST}`)]) {
      const entity = this.load(row)?.entity;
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
