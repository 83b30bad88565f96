/** Values as groups and unique constraints see them. */
import { hasProperty, leavesAt } from "../../datastore/values/leaves.ts";
import type { Entity, Value } from "../../datastore/wire/messages.ts";
import { keyValue, NULL } from "../../datastore/wire/values.ts";
import { identityOf } from "./conditions.ts";
import { spellingsOf } from "./intervals.ts";
import { PARENT } from "./schema.ts";

/** The one spelling of all the values that are equal. */
export function groupValue(value: Value): Value {
  const [first = value] = spellingsOf(value);
  return { ...first, meaning: undefined, excludeFromIndexes: undefined };
}

/** Each distinct one. Absence is null, and an empty list has none. */
export function valuesAt(entity: Entity, property: string): Value[] {
  const { key, properties } = entity;
  if (property === PARENT)
    return [key.path.length > 1 ? keyValue({ ...key, path: key.path.slice(0, -1) }) : NULL];
  const values = leavesAt(entity, property).map(({ value }) => groupValue(value));
  if (values.length === 0) return hasProperty(properties, property) ? [] : [NULL];
  return values.length === 1
    ? values
    : [...new Map(values.map((value) => [identityOf(value), value])).values()];
}

/** Every way to take one from each list, or nothing if there are more than `most`. */
export function combinations<T>(lists: T[][], most: number): T[][] | undefined {
  if (lists.reduce((count, list) => count * list.length, 1) > most) return undefined;
  if (lists.some((list) => list.length === 0)) return [];
  return lists.reduce<T[][]>(
    (heads, list) => heads.flatMap((head) => list.map((item) => [...head, item])),
    [[]],
  );
}
