/** Sizes by Google's storage-size rules, which Datastore's limits are stated in. */
import type { Entity, Key, Mutation, Properties, Value } from "./messages.ts";

export const MAX_ENTITY_BYTES = 1_048_572;
export const MAX_REQUEST_BYTES = 10 * 2 ** 20;
export const MAX_DEPTH = 20;
export const MAX_KEY_BYTES = 6 * 1024;
export const MAX_PATH_ELEMENTS = 100;
export const MAX_INDEXED_BYTES = 1500;
export const MAX_UNINDEXED_BYTES = 1_048_487;
export const MAX_INDEX_ENTRIES = 20_000;
export const MAX_COMPOSITE_BYTES = 2 * 2 ** 20;

export function textBytes(text: string): number {
  // For a short text, looking is much quicker than a call into Node.
  let ascii = 0;
  if (text.length < 32) while (ascii < text.length && text.charCodeAt(ascii) < 0x80) ascii++;
  return (ascii === text.length ? ascii : Buffer.byteLength(text)) + 1;
}

export function keyBytes({ partitionId, path }: Key): number {
  let bytes = 16 + (partitionId?.namespaceId ? textBytes(partitionId.namespaceId) : 0);
  for (const { kind, name } of path) bytes += textBytes(kind) + (name ? textBytes(name) : 8);
  return bytes;
}

export function valueBytes(value: Value): number {
  switch (value.valueType) {
    case "nullValue":
    case "booleanValue":
      return 1;
    case "stringValue":
      return textBytes(value.stringValue);
    case "blobValue":
      return value.blobValue.length;
    case "geoPointValue":
      return 16;
    case "keyValue":
      return keyBytes(value.keyValue);
    case "arrayValue":
      return value.arrayValue.values.reduce((sum, element) => sum + valueBytes(element), 0);
    case "entityValue": {
      const { key, properties } = value.entityValue;
      return (key ? keyBytes(key) : 0) + propertiesBytes(properties);
    }
    default:
      return 8;
  }
}

function propertiesBytes(properties: Properties): number {
  let bytes = 32;
  // `Object.entries` would make a list for each property, which shows in a job's CPU.
  for (const name in properties) {
    const value = properties[name];
    if (value) bytes += textBytes(name) + valueBytes(value);
  }
  return bytes;
}

export function entityBytes({ key, properties }: Entity): number {
  return keyBytes(key) + propertiesBytes(properties);
}

export function mutationBytes(mutation: Mutation): number {
  const entity = mutation.insert ?? mutation.update ?? mutation.upsert;
  if (entity) return entityBytes(entity);
  return mutation.delete ? keyBytes(mutation.delete) : 0;
}

/** The length of a string or blob that no index accepts; undefined for every other value. */
export function bytesIfTooLongToIndex(value: Value): number | undefined {
  let bytes = 0;
  // A character is at most three bytes.
  if (value.valueType === "stringValue" && 3 * value.stringValue.length > MAX_INDEXED_BYTES)
    bytes = Buffer.byteLength(value.stringValue);
  if (value.valueType === "blobValue") bytes = value.blobValue.length;
  return bytes > MAX_INDEXED_BYTES ? bytes : undefined;
}
