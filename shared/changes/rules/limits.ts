/** Datastore's limits on one entity. Checked here, they fail the same entities in a dry run as in a real one. */
import type { Index } from "../../datastore/calls/index-yaml.ts";
import type { Entity, Properties, Value } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import * as size from "../../datastore/wire/size.ts";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { entriesOf } from "../index-entries.ts";
import type { Rule } from "./rule.ts";

export const withinLimits: Rule = ({ key, after }, { indexes }) => {
  if (after) checkLimits({ key, properties: after }, indexes);
};

export function checkLimits(entity: Entity, indexes: Index[]): void {
  checkSize(entity);
  const indexedValues = checkMembers("", entity.properties, true, 0);
  const composites = indexes.filter(({ kind }) => kind === kindOf(entity.key));
  // Telling equal values apart is slow, and seldom needed.
  if (indexedValues > size.MAX_INDEX_ENTRIES || composites.length > 0)
    checkEntries(entity, composites);
}

export function checkSize(entity: Entity): void {
  const bytes = size.entityBytes(entity);
  if (bytes > size.MAX_ENTITY_BYTES)
    throw invalid(
      `the entity has ${bytes} bytes, and Datastore takes at most ${size.MAX_ENTITY_BYTES}`,
    );
}

/** Returns how many values are indexed. */
function checkMembers(
  prefix: string,
  members: Properties,
  indexed: boolean,
  depth: number,
): number {
  let count = 0;
  for (const name in members) {
    const value = members[name];
    if (value) count += checkValue(prefix + name, value, indexed, depth);
  }
  return count;
}

function checkValue(name: string, value: Value, inIndexed: boolean, depth: number): number {
  const indexed = inIndexed && !value.excludeFromIndexes;
  if (value.valueType === "arrayValue")
    return value.arrayValue.values.reduce(
      (count, element) => count + checkValue(name, element, indexed, depth),
      0,
    );
  if (value.valueType === "entityValue") {
    if (depth >= size.MAX_DEPTH)
      throw invalid(`${show(name)} is nested more than ${size.MAX_DEPTH} deep`);
    return checkMembers(`${name}.`, value.entityValue.properties, indexed, depth + 1);
  }
  const bytes = size.bytesIfTooLongToIndex(value) ?? 0;
  if (bytes > 0 && indexed)
    throw invalid(`${show(name)} is over ${size.MAX_INDEXED_BYTES} bytes, too long to index`);
  if (bytes > size.MAX_UNINDEXED_BYTES)
    throw invalid(
      `${show(name)} has ${bytes} bytes, and Datastore takes at most ${size.MAX_UNINDEXED_BYTES}`,
    );
  return Number(indexed);
}

function checkEntries(entity: Entity, indexes: Index[]): void {
  const { limited, composites } = entriesOf(entity, indexes);
  if (limited > size.MAX_INDEX_ENTRIES)
    throw invalid(
      `the entity has ${limited} index entries, and Datastore takes at most ${size.MAX_INDEX_ENTRIES}`,
    );
  const bytes = Math.round(composites.reduce((sum, { bytes }) => sum + bytes, 0));
  if (bytes > size.MAX_COMPOSITE_BYTES)
    throw invalid(
      `the entity has ${bytes} bytes of composite index entries, and Datastore takes at most ${size.MAX_COMPOSITE_BYTES}`,
    );
}
