/** A stored entity is its version and its first version, as doubles, and then its protobuf. */
import type { EntityResult, Timestamp } from "../../../../shared/datastore/wire/messages.ts";
import { EncodedEntity, type EntityCodec } from "./encoded-entity.ts";

const HEADER_BYTES = 16;

export interface Row extends EntityResult {
  entity: EncodedEntity;
}

/** An entity that a commit is about to replace or delete. */
export interface Held {
  result: Row;
  stored: Buffer;
}

export function storedOf(content: Buffer, version: number, replaced: Buffer | undefined): Buffer {
  const stored = Buffer.allocUnsafe(HEADER_BYTES + content.length);
  stored.writeDoubleBE(version, 0);
  stored.writeDoubleBE(replaced?.readDoubleBE(8) ?? version, 8);
  stored.set(content, HEADER_BYTES);
  return stored;
}

export function versionOf(stored: Buffer): number {
  return stored.readDoubleBE(0);
}

export function rowOf(stored: Buffer, codec: EntityCodec): Row {
  const version = versionOf(stored);
  return {
    entity: new EncodedEntity(stored.subarray(HEADER_BYTES), codec),
    version: String(version),
    createTime: timeOfVersion(stored.readDoubleBE(8)),
    updateTime: timeOfVersion(version),
  };
}

/** A version is a time in microseconds since 1970. */
export function timeOfVersion(version: number): Timestamp {
  const fraction = version % 1e6;
  return { seconds: String((version - fraction) / 1e6), nanos: fraction * 1000 };
}
