/** The JSON spelling of whole entities. */
import * as z from "zod";
import { isObject, type Json, type JsonObject, setField } from "../../input/json.ts";
import { inField } from "../../input/validate.ts";
import { digest } from "../../runtime/digest.ts";
import type { Entity, Partition, Properties, Value } from "../wire/messages.ts";
import { checkName } from "../wire/names.ts";
import { flagged, isUnindexed, withIndexing, withLongUnindexed } from "./index-flags.ts";
import { pathFromJson, pathToJson } from "./key-json.ts";
import { propertyOf } from "./leaves.ts";
import { isVector } from "./meanings.ts";
import { comparableJson, valueFromJson, valueToJson } from "./value-json.ts";

export type EntityJson = { key: Json[]; properties: JsonObject; unindexed?: string[] };

/** A property that is unindexed as a whole is named in `unindexed`. Any other flag stays on its value. */
export function entityToJson({ key, properties }: Entity): EntityJson {
  const spelt: JsonObject = {};
  const unindexed: string[] = [];
  for (const name of Object.keys(properties).sort()) {
    const value = properties[name];
    if (!value) continue;
    // A vector is spelt with its meaning anyway, and is of no use without its flag.
    const isNamed = isUnindexed(value) && !isVector(value);
    if (isNamed) unindexed.push(name);
    setField(spelt, name, valueToJson(isNamed ? flagged(value, false) : value, key.partitionId));
  }
  const json: EntityJson = { key: pathToJson(key.path), properties: spelt };
  if (unindexed.length > 0) json.unindexed = unindexed;
  return json;
}

/** Only an `incomplete` key may end in a kind. A name in `unindexed` that is not a property's own is read as a path. */
export function entityFromJson(
  json: { key: unknown; properties?: Record<string, unknown>; unindexed?: string[] },
  home: Partition,
  incomplete: boolean,
): Entity {
  const key = { partitionId: home, path: inField("key", () => pathFromJson(json.key, incomplete)) };
  const given = json.properties ?? {};
  let properties: Properties = {};
  for (const name of Object.keys(given)) {
    checkName("property name", name);
    properties[name] = withLongUnindexed(inField(name, () => valueFromJson(given[name], home)));
  }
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
  const json = comparableJson({ valueType: "entityValue", entityValue: { properties } });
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
  if (a === b) return true;
  const [one, other] = [comparableJson(a), comparableJson(b)];
  return one === other || JSON.stringify(sorted(one)) === JSON.stringify(sorted(other));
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
