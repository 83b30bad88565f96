/** The dotted paths of property masks and transforms. */
import { propertyOf } from "../../../../shared/datastore/values/leaves.ts";
import type {
  Properties,
  PropertyMask,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../../../shared/datastore/wire/names.ts";
import { show } from "../../../../shared/input/json.ts";
import { invalid } from "../../../../shared/runtime/status.ts";

/** A dot inside a name is escaped with a backslash, or the name is quoted in backticks. */
export function parsePath(path: string): string[] {
  const names: string[] = path.match(/`(?:\\.|[^`\\])+`|(?:\\.|[^.\\])+/gs) ?? [];
  if (path === "" || names.join(".") !== path)
    throw invalid(`The property path ${show(path)} is invalid.`);
  return names.map((name) => name.replace(/^`(.*)`$/s, "$1").replace(/\\(.)/gs, "$1"));
}

export function valueAt(properties: Properties, [name = "", ...rest]: string[]): Value | undefined {
  const value = propertyOf(properties, name);
  if (rest.length === 0) return value;
  return value?.valueType === "entityValue"
    ? valueAt(value.entityValue.properties, rest)
    : undefined;
}

/** A copy with the value at a path set, or removed if it is undefined. */
export function withValue(
  properties: Properties,
  [name = "", ...rest]: string[],
  value: Value | undefined,
): Properties {
  const { [name]: _, ...others } = properties;
  if (rest.length === 0) return value ? { ...others, [name]: value } : others;
  const held = propertyOf(properties, name);
  const parent = held?.valueType === "entityValue" ? held : undefined;
  if (!parent && !value) return properties;
  const members = withValue(parent?.entityValue.properties ?? {}, rest, value);
  const entityValue = { ...parent?.entityValue, properties: members };
  return { ...others, [name]: { ...parent, valueType: "entityValue", entityValue } };
}

/** `base` with the masked paths taken from `source`. Without a mask, all of `source`. */
export function masked(
  source: Properties,
  mask: PropertyMask | null | undefined,
  base: Properties = {},
): Properties {
  if (!mask) return source;
  return mask.paths
    .filter((path) => path !== KEY_PROPERTY)
    .map(parsePath)
    .reduce((result, path) => withValue(result, path, valueAt(source, path)), base);
}
