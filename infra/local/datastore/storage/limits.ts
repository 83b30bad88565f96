/** Production's documented limits on keys and entities, and the one form each is stored in. */

import type {
  Entity,
  Key,
  Partition,
  Properties,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import { isReserved } from "../../../../shared/datastore/wire/names.ts";
import type { Target } from "../../../../shared/datastore/wire/rpc.ts";
import * as size from "../../../../shared/datastore/wire/size.ts";
import { MAX_MICROS, MIN_MICROS, microsOf } from "../../../../shared/datastore/wire/time.ts";
import { arrayValue, keyValue, timeValue } from "../../../../shared/datastore/wire/values.ts";
import { show } from "../../../../shared/input/json.ts";
import { invalid } from "../../../../shared/runtime/status.ts";

const MAX_DEPTH = 20;
const MAX_UNINDEXED_BYTES = 1_048_487;
/** The meaning that marks a projected value, and the one that marks a vector. */
export const INDEX_VALUE = 18;
const VECTOR = 31;

/** Fills in what the client left to the request. A key that is only a value may be `foreign`. */
export function checkPartition(
  partition: Partition | null | undefined,
  target: Target,
  foreign = false,
): Partition {
  const { projectId, databaseId = "", namespaceId = "" } = partition ?? {};
  if (!target.projectId) throw invalid("The request names no project.");
  if (!/^[\w.-]{0,100}$/.test(namespaceId)) {
    throw invalid(`The namespace ${show(namespaceId)} is invalid.`);
  }
  if (foreign && projectId) return { projectId, databaseId, namespaceId };
  if (
    (projectId && projectId !== target.projectId) ||
    (databaseId && databaseId !== target.databaseId)
  ) {
    throw invalid("The key or query is in another project or database than the request.");
  }
  return { projectId: target.projectId, databaseId: target.databaseId, namespaceId };
}

export function isComplete({ path }: Key): boolean {
  return path.every(({ id, name }) => id !== undefined || name !== undefined);
}

interface KeyUse {
  incomplete?: boolean;
  written?: boolean;
  foreign?: boolean;
}

export function checkKey(key: Key | null | undefined, target: Target, use: KeyUse = {}): Key {
  if (!key?.path.length) throw invalid("A key's path is empty.");
  const partitionId = checkPartition(key.partitionId, target, use.foreign);
  const path = key.path.map(({ kind, id, name }, i) => {
    checkName("kind", kind, use.written);
    if (name !== undefined) return { kind, name: checkName("key name", name, use.written) };
    if (id === "0") throw invalid("A key's id is 0.");
    if (id !== undefined) return { kind, id };
    if (use.incomplete && i === key.path.length - 1) return { kind };
    throw invalid(`The key's element ${show(kind)} has neither an id nor a name.`);
  });
  if (use.written && isReserved(partitionId.namespaceId)) {
    throw invalid(`The namespace ${show(partitionId.namespaceId)} is reserved.`);
  }
  if (path.length > size.MAX_PATH_ELEMENTS) throw invalid("A key's path has over 100 elements.");
  if (size.keyBytes({ partitionId, path }) > size.MAX_KEY_BYTES) {
    throw invalid("A key is larger than 6 KiB.");
  }
  return { partitionId, path };
}

function checkName(what: string, name: string, written = false): string {
  if (!name) throw invalid(`A ${what} is empty.`);
  if (name.length > 500 && Buffer.byteLength(name) > 1500)
    throw invalid(`A ${what} is longer than 1500 bytes.`);
  if (written && (isReserved(name) || (what === "kind" && name.startsWith("__")))) {
    throw invalid(`The ${what} ${show(name)} is reserved.`);
  }
  return name;
}

/** Equal content gives an equal result, field for field, so that a re-put can be recognised. */
export function checkEntity(key: Key, properties: Properties): Entity {
  const entity = { key, properties: checkProperties(properties, key.partitionId, 1) };
  if (size.entityBytes(entity) > size.MAX_ENTITY_BYTES) {
    throw invalid(`The entity is larger than ${size.MAX_ENTITY_BYTES} bytes.`);
  }
  return entity;
}

function checkProperties(properties: Properties, target: Target, depth: number): Properties {
  if (depth > MAX_DEPTH + 1) throw invalid(`Entities are nested over ${MAX_DEPTH} levels deep.`);
  const checked: Properties = {};
  for (const name of Object.keys(properties).sort()) {
    const value = properties[name];
    if (value)
      checked[checkName("property name", name, true)] = checkValue(name, value, target, depth);
  }
  return checked;
}

function checkValue(name: string, value: Value, target: Target, depth: number): Value {
  const { meaning, excludeFromIndexes } = value;
  const fault = (what: string): Error => invalid(`The value of property ${show(name)} ${what}.`);
  const annotated = (content: Value): Value => ({
    ...content,
    meaning: meaning || undefined,
    excludeFromIndexes: excludeFromIndexes || undefined,
  });
  if (meaning === INDEX_VALUE) throw fault("comes from a projection and cannot be written");
  switch (value.valueType) {
    case undefined:
      throw fault("has no type");
    case "arrayValue": {
      const { values } = value.arrayValue;
      if (excludeFromIndexes && meaning !== VECTOR) {
        throw fault("is a list, and only its elements can be excluded from indexes");
      }
      if (values.some(({ valueType }) => valueType === "arrayValue")) {
        throw fault("is a list that contains a list");
      }
      return annotated(arrayValue(values.map((each) => checkValue(name, each, target, depth))));
    }
    case "entityValue": {
      const { key, properties } = value.entityValue;
      const entityValue = { key, properties: checkProperties(properties, target, depth + 1) };
      return annotated({ valueType: "entityValue", entityValue });
    }
    case "keyValue":
      return annotated(keyValue(checkKey(value.keyValue, target, { foreign: true })));
    case "timestampValue": {
      const micros = microsOf(value.timestampValue);
      if (micros < MIN_MICROS || micros > MAX_MICROS) throw fault("is outside the years 1 to 9999");
      return annotated(timeValue(micros));
    }
    case "geoPointValue": {
      const { latitude, longitude } = value.geoPointValue;
      if (!(Math.abs(latitude) <= 90 && Math.abs(longitude) <= 180)) throw fault("is not on Earth");
      return annotated(value);
    }
    default: {
      const bytes = size.bytesIfTooLongToIndex(value);
      // Only the value's own flag counts here, not that of an entity around it.
      const limit = excludeFromIndexes ? MAX_UNINDEXED_BYTES : size.MAX_INDEXED_BYTES;
      if (bytes !== undefined && bytes > limit) throw fault(`is longer than ${limit} bytes`);
      return value;
    }
  }
}
