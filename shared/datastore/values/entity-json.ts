/** The JSON spelling of whole entities. */
import { z } from "zod";
import { isObject, type Json, type JsonObject } from "../../input/json.ts";
import { inField } from "../../input/validate.ts";
import { digest } from "../../runtime/digest.ts";
import type { Entity, Partition, Properties, Value } from "../wire/messages.ts";
import { checkName } from "../wire/names.ts";
import { flagged, isUnindexed, withIndexing, withLongUnindexed } from "./index-flags.ts";
import { NOWHERE, pathFromJson, pathToJson } from "./key-json.ts";
import { propertyOf } from "./leaves.ts";
import { isVector } from "./meanings.ts";
import { valueFromJson, valueToJson } from "./value-json.ts";

export type EntityJson = { key: Json[]; properties: JsonObject; unindexed?: string[] };

/** A property that is unindexed as a whole is named in `unindexed`. Any other flag stays on its value. */
export function entityToJson({ key, properties }: Entity): EntityJson {
  const names = Object.keys(properties).sort();
  // A vector is spelt with its meaning anyway, and is of no use without its flag.
  const isNamed = (value?: Value): boolean => isUnindexed(value) && !isVector(value);
  const unindexed = names.filter((name) => isNamed(properties[name]));
  const spelt = names.flatMap((name): [string, Json][] => {
    const value = properties[name];
    if (!value) return [];
    return [[name, valueToJson(isNamed(value) ? flagged(value, false) : value, key.partitionId)]];
  });
  return {
    key: pathToJson(key.path),
    properties: Object.fromEntries(spelt),
    ...(unindexed.length > 0 && { unindexed }),
  };
}

/** Only an `incomplete` key may end in a kind. A name in `unindexed` that is not a property's own is read as a path. */
export function entityFromJson(
  json: { key: unknown; properties?: Record<string, unknown>; unindexed?: string[] },
  home: Partition,
  incomplete: boolean,
): Entity {
  const key = { partitionId: home, path: inField("key", () => pathFromJson(json.key, incomplete)) };
  const entries = Object.entries(json.properties ?? {}).map(([name, value]): [string, Value] => {
    checkName("property name", name);
    return [name, withLongUnindexed(inField(name, () => valueFromJson(value, home)))];
  });
  let properties: Properties = Object.fromEntries(entries);
  for (const name of json.unindexed ?? []) {
    const whole = propertyOf(properties, name);
    properties = whole
      ? { ...properties, [name]: flagged(whole, true) }
      : withIndexing(properties, name, false);
  }
  return { key, properties };
}

/** Equal for properties that are stored alike, in whatever order they come. */
export function contentDigest(properties: Properties): string {
  const json = valueToJson({ valueType: "entityValue", entityValue: { properties } }, NOWHERE);
  return digest(sorted(json));
}

export function sameProperties(a: Properties, b: Properties): boolean {
  const entries = Object.entries(a);
  return (
    entries.length === Object.keys(b).length &&
    entries.every(([name, value]) => {
      const other = propertyOf(b, name);
      return other !== undefined && sameValue(value, other);
    })
  );
}

export function sameValue(a: Value, b: Value): boolean {
  return (
    a === b ||
    JSON.stringify(sorted(valueToJson(a, NOWHERE))) ===
      JSON.stringify(sorted(valueToJson(b, NOWHERE)))
  );
}

function sorted(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(sorted);
  if (!isObject(json)) return json;
  return Object.fromEntries(
    Object.keys(json)
      .sort()
      .map((name) => [name, sorted(json[name])]),
  );
}

export const entityJsonSchema = z.object({
  key: z.array(z.json()),
  properties: z.record(z.string(), z.json()),
  unindexed: z.array(z.string()).optional(),
});
