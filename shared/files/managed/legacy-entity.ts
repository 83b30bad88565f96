/**
 * An entity as App Engine's Datastore spelt it: a key, the indexed properties, and the unindexed ones.
 * A list is one property for each element, so one with both flags comes back with the indexed first.
 */

import { propertyOf } from "../../datastore/values/leaves.ts";
import { VECTOR } from "../../datastore/values/meanings.ts";
import type { Entity, Key, Properties, Value } from "../../datastore/wire/messages.ts";
import { Fields, Malformed, tags } from "../../datastore/wire/protobuf.ts";
import { arrayValue } from "../../datastore/wire/values.ts";
import { setField } from "../../input/json.ts";
import { readKey } from "./legacy-key.ts";
import { readValue } from "./legacy-value.ts";

const KEY = tags.bytes(13);
const INDEXED = tags.bytes(14);
const UNINDEXED = tags.bytes(15);

const MEANING = tags.varint(1);
const MEANING_URI = tags.bytes(2);
const NAME = tags.bytes(3);
const IN_LIST = tags.varint(4);
const VALUE = tags.bytes(5);
const STASHED_FROM = tags.varint(6);
const COMPUTED = tags.varint(7);

const EMPTY_LIST = 24;
/** Far beyond Datastore's own limit, which fails only the one entity. This one saves the stack. */
const MAX_DEPTH = 200;

interface Property {
  name: string;
  /** The mark of an empty list has none. */
  value?: Value;
  inList: boolean;
  /** Where it belongs among the indexed properties, if Datastore had moved it to the others. */
  stashedFrom: number;
}

/** Throws Malformed. Blobs share the memory of `bytes`. */
export function decodeEntity(bytes: Buffer): Entity {
  const { key, properties } = readEntity(bytes, 0);
  if (!key) throw new Malformed("it has no key");
  return { key, properties };
}

function readEntity(bytes: Buffer, depth: number): { key?: Key; properties: Properties } {
  if (depth > MAX_DEPTH) throw new Malformed("it is nested too deep");
  const fields = new Fields(bytes);
  let key: Key | undefined;
  const indexed: Property[] = [];
  const others: Property[] = [];
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === KEY) key = readKey(fields.message());
    else if (tag === INDEXED || tag === UNINDEXED) {
      const property = readProperty(fields.message(), tag === INDEXED, depth);
      if (property) (tag === INDEXED ? indexed : others).push(property);
    } else fields.skip(tag);
  }
  const unindexed: Property[] = [];
  for (const property of others) {
    if (property.stashedFrom < 0) unindexed.push(property);
    else indexed.splice(property.stashedFrom, 0, property);
  }
  const properties = joined(indexed.concat(unindexed));
  // An embedded entity without a key has an empty one.
  return key?.path.length ? { key, properties } : { properties };
}

/** Gives nothing for a property that Datastore added for its own indexes. */
function readProperty(fields: Fields, isIndexed: boolean, depth: number): Property | undefined {
  let [meaning, stashedFrom, isCompressed, inList, isComputed] = [0, -1, false, false, false];
  let name: string | undefined;
  let content: Fields | undefined;
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === NAME) name = fields.text();
    else if (tag === VALUE) content = fields.message();
    else if (tag === IN_LIST) inList = fields.number() !== 0;
    else if (tag === MEANING) meaning = fields.number();
    // The v1 API has no place for any other URI.
    else if (tag === MEANING_URI) isCompressed = fields.text() === "ZLIB";
    else if (tag === STASHED_FROM) stashedFrom = Number(fields.int64());
    else if (tag === COMPUTED) isComputed = fields.number() !== 0;
    else fields.skip(tag);
  }
  if (name === undefined || !content) throw new Malformed("a property lacks its name or value");
  if (isComputed) return undefined;
  if (meaning === EMPTY_LIST) return { name, value: undefined, inList: true, stashedFrom };
  const value = readValue(
    content,
    { meaning, isCompressed, isIndexed: isIndexed || stashedFrom >= 0 },
    (bytes) => ({ valueType: "entityValue", entityValue: readEntity(bytes, depth + 1) }),
  );
  return { name, value, inList, stashedFrom };
}

function joined(all: Property[]): Properties {
  const properties: Properties = {};
  const lists = new Map<string, Value[]>();
  for (const { name, value, inList } of all) {
    const earlier = propertyOf(properties, name);
    if (value && !inList && !earlier && !lists.has(name)) setField(properties, name, value);
    else {
      const list = lists.get(name) ?? (earlier ? [earlier] : []);
      if (value) list.push(value);
      lists.set(name, list);
    }
  }
  for (const [name, list] of lists) setField(properties, name, listOf(list));
  return properties;
}

/** A vector's meaning and flag are on each element here, and on the list in v1. */
function listOf(elements: Value[]): Value {
  if (elements.length === 0 || elements.some(({ meaning }) => meaning !== VECTOR))
    return arrayValue(elements);
  const bare = elements.map(({ meaning: _, excludeFromIndexes: __, ...element }) => element);
  return { ...arrayValue(bare), meaning: VECTOR, excludeFromIndexes: true };
}
