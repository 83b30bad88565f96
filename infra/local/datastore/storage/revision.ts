/** From an entity that a client sent, to what the table stores and indexes. */
import { orElse } from "../../../../shared/datastore/codec/calls.ts";
import { Unusual } from "../../../../shared/datastore/codec/reader.ts";
import type { Entity, Key, Properties } from "../../../../shared/datastore/wire/messages.ts";
import { EncodedEntity, type EntityCodec } from "./encoded-entity.ts";
import { checkEntity } from "./limits.ts";
import {
  compareNames,
  type Field,
  fieldsOf,
  insert,
  isSame,
  joined,
  rootOf,
} from "./property-fields.ts";

/**
 * An entity with no more protobuf than this is within the limit on size. It is also within the one
 * on index entries, unless it has composite ones, since a value takes at least 4 bytes.
 */
const SMALL_BYTES = 64_000;
/** The codec is quick only for an entity with a key. */
const EMPTY_KEY = { bytes: Buffer.from([10, 0]), start: 0, end: 2 };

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
    const held = fieldsOf(old.bytes);
    const { kept, removed, added } = difference(held.fields, fieldsOf(bytes).fields);
    if (sharesIndex(kept, [...removed, ...added])) throw new Unusual();
    const decoded = (fields: Field[]): Properties =>
      fields.length > 0 ? codec.deserialize(joined([EMPTY_KEY, ...fields])).properties : {};

    const after = checkEntity(key, decoded(added));
    const checked = fieldsOf(codec.serialize(after));
    for (const field of checked.fields) insert(kept, field);
    const content = joined([checked.key, ...kept]);
    // Checking fills in keys, which makes them longer.
    if (content.length > SMALL_BYTES) throw new Unusual();
    return { content, before: { key, properties: decoded(removed) }, after };
  })(sent.bytes);
}

/** Both are in order. A property whose value changed is both removed and added. */
function difference(held: Field[], given: Field[]): Record<"kept" | "removed" | "added", Field[]> {
  const [kept, removed, added]: [Field[], Field[], Field[]] = [[], [], []];
  let i = 0;
  for (const field of given) {
    let old = held[i];
    for (; old && compareNames(old, field) < 0; old = held[++i]) removed.push(old);
    if (old && isSame(old, field)) {
      kept.push(field);
      i++;
    } else added.push(field);
  }
  return { kept, removed: removed.concat(held.slice(i)), added };
}

/** "a.b" shares its index with the member "b" of an embedded entity "a". */
function sharesIndex(kept: Field[], changed: Field[]): boolean {
  if (!kept.some(({ hasDot }) => hasDot) && !changed.some(({ hasDot }) => hasDot)) return false;
  const roots = new Set(changed.map(rootOf));
  return kept.some((field) => roots.has(rootOf(field)));
}
