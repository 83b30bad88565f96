/** Changing what a list or an embedded entity holds. Each function returns its argument if nothing changed. */
import type { Properties, Value } from "../wire/messages.ts";
import { propertyOf } from "./leaves.ts";

export type List = Value & { valueType: "arrayValue" };
export type Embedded = Value & { valueType: "entityValue" };

export function embedded(properties: Properties): Embedded {
  return { valueType: "entityValue", entityValue: { properties } };
}

/** A list's elements, or else the value itself. */
export function elementsOf(value: Value | undefined): Value[] {
  if (value?.valueType === "arrayValue") return value.arrayValue.values;
  return value ? [value] : [];
}

/** A list's elements changed or dropped. */
export function mapElements(
  list: List,
  change: (element: Value, index: number) => Value | undefined,
): List {
  const old = list.arrayValue.values;
  const values = old.flatMap((element, i) => change(element, i) ?? []);
  const same = values.length === old.length && values.every((element, i) => element === old[i]);
  return same ? list : { ...list, arrayValue: { values } };
}

export function mapProperties(
  properties: Properties,
  change: (value: Value, name: string) => Value,
): Properties {
  let changed: Properties | undefined;
  for (const name in properties) {
    const old = properties[name];
    const value = old && change(old, name);
    if (!value || value === old) continue;
    changed ??= { ...properties };
    changed[name] = value;
  }
  return changed ?? properties;
}

export function mapMembers(
  entity: Embedded,
  change: (member: Value, name: string) => Value,
): Embedded {
  return withProperties(entity, mapProperties(entity.entityValue.properties, change));
}

export function withProperties(entity: Embedded, properties: Properties): Embedded {
  if (properties === entity.entityValue.properties) return entity;
  return { ...entity, entityValue: { ...entity.entityValue, properties } };
}

/** Sets a property by its literal name. Undefined removes it. */
export function withValue(
  properties: Properties,
  name: string,
  value: Value | undefined,
): Properties {
  if (value === propertyOf(properties, name)) return properties;
  if (value) return { ...properties, [name]: value };
  return Object.fromEntries(Object.entries(properties).filter(([each]) => each !== name));
}
