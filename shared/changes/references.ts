/** How a property points at an entity: by its key, or by the name or id of one that has no parent. */

import type { Database } from "../datastore/calls/database.ts";
import { mapElements } from "../datastore/values/containers.ts";
import { leavesAt } from "../datastore/values/leaves.ts";
import { PathEditor } from "../datastore/values/path-editor.ts";
import type { Entity, Key, Properties, Value } from "../datastore/wire/messages.ts";
import { isReserved, kindOf, OWN_NAMESPACE } from "../datastore/wire/names.ts";
import { keyOrder, partitionOrder } from "../datastore/wire/order.ts";
import { bytesIfTooLongToIndex } from "../datastore/wire/size.ts";
import { integerValue, keyValue, NULL, stringValue } from "../datastore/wire/values.ts";
import type { Reference } from "./settings.ts";

/** Whether a target is among the application's entities in this database, and so can be looked up. */
export function isLocal(db: Database, { partitionId }: Key): boolean {
  return (
    partitionId.namespaceId !== OWN_NAMESPACE &&
    partitionOrder(partitionId) === partitionOrder(db.partition(partitionId.namespaceId))
  );
}

/** The values that point at `target`. */
export function pointersTo(target: Key): Value[] {
  const [root, child] = target.path;
  if (!root || child) return [keyValue(target)];
  return [
    keyValue(target),
    root.name === undefined ? integerValue(BigInt(root.id ?? 0)) : stringValue(root.name),
  ];
}

/** What a value of the entity `holder` points at, if it can be read as a pointer to the kind `to`. */
export function targetOf(value: Value, to: string, { partitionId }: Key): Key | undefined {
  if (value.valueType === "keyValue")
    return kindOf(value.keyValue) === to ? value.keyValue : undefined;
  if (value.valueType === "integerValue" && value.integerValue !== "0")
    return { partitionId, path: [{ kind: to, id: value.integerValue }] };
  const name =
    value.valueType === "stringValue" && !bytesIfTooLongToIndex(value) ? value.stringValue : "";
  return name && !isReserved(name) ? { partitionId, path: [{ kind: to, name }] } : undefined;
}

export function targetsOf(entity: Entity, { property, to }: Reference): Key[] {
  return leavesAt(entity, property).flatMap(({ value }) => targetOf(value, to, entity.key) ?? []);
}

/**
 * The properties without their pointers to `gone`, by key order: null for a value, and one less for a
 * list. One of several parallel lists gets a null instead, so that the rest stay in their positions.
 */
export function cleared(
  { key, properties }: Entity,
  { property, to }: Reference,
  gone: Set<string>,
): Properties {
  const dangles = (value: Value): boolean => {
    const target = targetOf(value, to, key);
    return target !== undefined && gone.has(keyOrder(target));
  };
  const nulled = (value: Value): Value =>
    dangles(value) ? { ...NULL, excludeFromIndexes: value.excludeFromIndexes } : value;
  const editor = new PathEditor(properties);
  editor.editLists(property, (value, parallel) => {
    if (value?.valueType !== "arrayValue") return value && nulled(value);
    return mapElements(value, parallel ? nulled : (each) => (dangles(each) ? undefined : each));
  });
  return editor.result();
}
