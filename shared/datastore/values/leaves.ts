import type { Entity, Properties, Value } from "../wire/messages.ts";
import { KEY_PROPERTY } from "../wire/names.ts";
import { keyValue } from "../wire/values.ts";

/** One value as an index sees it: lists are spread and embedded entities have dotted names. */
export interface Leaf {
  property: string;
  value: Value;
  /** False if the value, or an embedded entity around it, is excluded from indexes. */
  indexed: boolean;
  inList: boolean;
}

/** Whether `path` is `outer` or leads into it. */
export function isWithin(path: string, outer: string): boolean {
  return path.startsWith(outer) && (path.length === outer.length || path[outer.length] === ".");
}

/** Every leaf, or only those of `only`. A name with a dot may be literal, nested or both. */
export function leavesOf(properties: Properties, only?: string): Leaf[] {
  const leaves: Leaf[] = [];
  const visit = (property: string, value: Value, indexed: boolean, inList: boolean): void => {
    if (only !== undefined && !isWithin(only, property)) return;
    const open = indexed && !value.excludeFromIndexes;
    if (value.valueType === "arrayValue") {
      for (const element of value.arrayValue.values) visit(property, element, open, true);
    } else if (value.valueType === "entityValue") {
      for (const [name, member] of Object.entries(value.entityValue.properties)) {
        visit(`${property}.${name}`, member, open, inList);
      }
    } else if (only === undefined || only === property) {
      leaves.push({ property, value, indexed: open, inList });
    }
  };
  for (const name in properties) {
    const value = properties[name];
    if (value) visit(name, value, true, false);
  }
  return leaves;
}

/** The leaves that a filter on `property` looks at. */
export function leavesAt(entity: Entity, property: string): Leaf[] {
  if (property !== KEY_PROPERTY) return leavesOf(entity.properties, property);
  return [{ property, value: keyValue(entity.key), indexed: true, inList: false }];
}

/** A property by its literal name, which may be one that every object has, like "constructor". */
export function propertyOf(properties: Properties, name: string): Value | undefined {
  return Object.hasOwn(properties, name) ? properties[name] : undefined;
}

/** Whether anything is stored at `path`, an empty list or an object in either form included. */
export function hasProperty(properties: Properties, path: string): boolean {
  return Object.entries(properties).some(([name, value]) => {
    if (isWithin(name, path)) return true;
    if (!isWithin(path, name)) return false;
    return (value.valueType === "arrayValue" ? value.arrayValue.values : [value]).some(
      (member) =>
        member.valueType === "entityValue" &&
        hasProperty(member.entityValue.properties, path.slice(name.length + 1)),
    );
  });
}
