/** From an entity that a client sent, to what the table stores and indexes. */
import { orElse } from "../../../../shared/datastore/codec/calls.ts";
import { Reader, Unusual } from "../../../../shared/datastore/codec/reader.ts";
import type { Entity, Key, Properties } from "../../../../shared/datastore/wire/messages.ts";
import { EncodedEntity, type EntityCodec } from "./encoded-entity.ts";
import { checkEntity } from "./limits.ts";

const [KEY_TAG, PROPERTY_TAG, NAME_TAG, VALUE_TAG] = [10, 26, 10, 18];
/**
 * An entity with no more protobuf than this is within the limit on size. It is also within the one
 * on index entries, unless it has composite ones, since a value takes at least 4 bytes.
 */
const SMALL_BYTES = 64_000;

export interface Revision {
  /** The protobuf to store. Equal entities give equal bytes. */
  content: Buffer;
  /** The old and the new entity. They may leave out properties whose index rows stay the same. */
  before: Entity | undefined;
  after: Entity;
}

/** Throws if the entity breaks a limit. */
export function wholeRevision(
  codec: EntityCodec,
  key: Key,
  properties: Properties,
  old: Entity | undefined,
): Revision {
  const after = checkEntity(key, properties);
  return { content: codec.serialize(after), before: old, after };
}

/**
 * The same for a kind without composite indexes, but it decodes only the properties that differ
 * from the stored ones. The others were checked and indexed when they were stored.
 */
export function partialRevision(
  codec: EntityCodec,
  key: Key,
  sent: Entity,
  old: EncodedEntity,
): Revision {
  const whole = (): Revision => wholeRevision(codec, key, sent.properties, old);
  if (!(sent instanceof EncodedEntity)) return whole();
  return orElse(whole, (bytes: Buffer): Revision => {
    if (bytes.length > SMALL_BYTES) throw new Unusual();
    const [held, given] = [fieldsOf(old.bytes), fieldsOf(bytes)];
    const changed = new Set<string>();
    for (const [name, field] of given) if (held.get(name) !== field) changed.add(rootOf(name));
    for (const name of held.keys()) if (!given.has(name)) changed.add(rootOf(name));
    const takeChanged = (fields: Map<string, string>): Properties => {
      let taken = "";
      for (const [name, field] of fields)
        if (changed.has(rootOf(name)) && fields.delete(name)) taken += field;
      // The codec is quick only for an entity with a key, so it gets an empty one.
      return taken ? codec.deserialize(Buffer.from(`\n\0${taken}`, "latin1")).properties : {};
    };

    const before = { key, properties: takeChanged(held) };
    const after = checkEntity(key, takeChanged(given));
    const part = codec.serialize(after);
    const content = joined(part, new Map([...given, ...fieldsOf(part)]));
    // Checking fills in keys, which makes them longer.
    if (content.length > SMALL_BYTES) throw new Unusual();
    return { content, before, after };
  })(sent.bytes);
}

/** "a.b" shares its index with the member "b" of an embedded entity "a". */
function rootOf(name: string): string {
  const dot = name.indexOf(".");
  return dot < 0 ? name : name.slice(0, dot);
}

/** Each property's protobuf as a string of bytes, by its name. */
function fieldsOf(bytes: Buffer): Map<string, string> {
  const [reader, text] = [new Reader(bytes), bytes.toString("latin1")];
  const fields = new Map<string, string>();
  while (reader.at < bytes.length) {
    const [start, tag, end] = [reader.at, reader.int32(), reader.end()];
    if (tag === PROPERTY_TAG) {
      if (reader.int32() !== NAME_TAG) throw new Unusual();
      const [nameEnd, nameStart] = [reader.end(), reader.at];
      reader.at = nameEnd;
      if (reader.int32() !== VALUE_TAG || reader.end() !== end) throw new Unusual();
      const name = text.slice(nameStart, nameEnd);
      const isAscii = !/[\x80-\xff]/.test(name);
      fields.set(
        isAscii ? name : bytes.toString("utf8", nameStart, nameEnd),
        text.slice(start, end),
      );
    } else if (tag !== KEY_TAG) throw new Unusual();
    reader.at = end;
  }
  return fields;
}

/** The key that `part` starts with, and then the fields in the order that `checkEntity` gives. */
function joined(part: Buffer, fields: Map<string, string>): Buffer {
  const reader = new Reader(part);
  reader.int32();
  let text = part.toString("latin1", 0, reader.end());
  let names = [...fields.keys()].sort();
  // An object puts names like "7" first.
  if (names.some((name) => name < ":"))
    names = Object.keys(Object.fromEntries(names.map((name) => [name, name])));
  for (const name of names) text += fields.get(name);
  return Buffer.from(text, "latin1");
}
