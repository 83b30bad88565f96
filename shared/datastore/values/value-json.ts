/** The JSON spelling of values. It uses a tag only where plain JSON would lose something. */
import * as z from "zod";
import { isObject, type Json, type JsonObject, show } from "../../input/json.ts";
import { checked } from "../../input/validate.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import type { Partition, Properties, Value } from "../wire/messages.ts";
import { checkName } from "../wire/names.ts";
import { formatTime, microsOf, parseTime } from "../wire/time.ts";
import * as values from "../wire/values.ts";
import { integerToJson, keyToJson, keyValueFromJson, NOWHERE, parseInteger } from "./key-json.ts";
import { VECTOR } from "./meanings.ts";

export function valueToJson(value: Value, home: Partition): Json {
  return spell(value, valueToJson, home);
}

/** A spelling that is only for comparing. It has the fields that are newer than the protos too. */
export function comparableJson(value: Value): Json {
  const { valueType, unknownFields, meaning = 0, excludeFromIndexes = false } = value;
  const known =
    valueType === "unknownValue"
      ? [meaning, excludeFromIndexes]
      : spell(value, comparableJson, NOWHERE);
  return unknownFields ? { $unknown: unknownFields, known } : known;
}

type Spelling = (member: Value, home: Partition) => Json;

function spell(value: Value, inner: Spelling, home: Partition): Json {
  const json = contentToJson(value, inner, home);
  const { meaning, excludeFromIndexes } = value;
  if (!meaning && !excludeFromIndexes) return json;
  return {
    $value: json,
    ...(meaning ? { meaning } : {}),
    ...(excludeFromIndexes ? { unindexed: true } : {}),
  };
}

function contentToJson(value: Value, inner: Spelling, home: Partition): Json {
  switch (value.valueType) {
    case "nullValue":
      return null;
    case "booleanValue":
      return value.booleanValue;
    case "stringValue":
      return value.stringValue;
    case "integerValue":
      return integerToJson(value.integerValue);
    case "doubleValue": {
      const double = value.doubleValue;
      if (Object.is(double, -0)) return { $double: "-0" };
      if (!Number.isFinite(double)) return { $double: String(double) };
      return Number.isInteger(double) ? { $double: double } : double;
    }
    case "timestampValue":
      return { $timestamp: formatTime(microsOf(value.timestampValue)) };
    case "keyValue":
      return { $key: keyToJson(value.keyValue, home) };
    case "blobValue":
      return { $blob: value.blobValue.toString("base64") };
    case "geoPointValue":
      return { $geo: [value.geoPointValue.latitude, value.geoPointValue.longitude] };
    case "arrayValue":
      return value.arrayValue.values.map((element) => inner(element, home));
    case "entityValue": {
      const { key } = value.entityValue;
      const properties: JsonObject = Object.fromEntries(
        Object.entries(value.entityValue.properties).map(([name, member]) => [
          name,
          inner(member, home),
        ]),
      );
      if (key) return { $entity: { key: keyToJson(key, home), properties } };
      return Object.keys(properties).some(isTag) ? { $entity: { properties } } : properties;
    }
    case "unknownValue":
      throw new StatusError(
        "FAILED_PRECONDITION",
        "a value has a type that is newer than this Upkeep, which can keep it but not read it",
      );
  }
}

function isTag(name: string): boolean {
  return name.startsWith("$");
}

/** `home` is where a key lives unless it says otherwise. */
export function valueFromJson(json: unknown, home: Partition): Value {
  if (json === null) return values.NULL;
  if (typeof json === "boolean") return values.booleanValue(json);
  if (typeof json === "string") return values.stringValue(json);
  if (typeof json === "number") {
    return Number.isSafeInteger(json) ? values.integerValue(json) : values.doubleValue(json);
  }
  if (Array.isArray(json)) {
    const elements = json.map((element) => valueFromJson(element, home));
    if (elements.some(({ valueType }) => valueType === "arrayValue")) {
      throw invalid(`${show(json)} has a list directly inside a list, which Datastore refuses`);
    }
    return values.arrayValue(elements);
  }
  if (!isObject(json)) throw invalid(`${show(json)} is not a value`);
  if (!Object.keys(json).some(isTag)) {
    return { valueType: "entityValue", entityValue: { properties: membersFromJson(json, home) } };
  }
  const value = "$value" in json ? annotatedFromJson(json, home) : taggedFromJson(json, home);
  if (value) return value;
  throw invalid(`${show(json)} is not a value; the tagged forms are ${TAGGED_FORMS}`);
}

const TAGGED_FORMS =
  '{"$int": "42"}, {"$double": 3}, {"$timestamp": "2026-01-31T00:00:00Z"}, {"$key": ["User", 1]}, ' +
  '{"$blob": "AAE="}, {"$geo": [59.9, 10.7]}, {"$entity": {key, properties}} ' +
  'and {"$value": ..., meaning, unindexed}';

const double = z.union([z.number(), z.enum(["NaN", "Infinity", "-Infinity", "-0"])]);
const geo = z.tuple([z.number().min(-90).max(90), z.number().min(-180).max(180)]);
const embedded = z.strictObject({
  key: z.unknown().optional(),
  properties: z.record(z.string(), z.unknown()),
});
export const annotatedSchema = z.strictObject({
  $value: z.unknown(),
  meaning: z.int32().optional(),
  unindexed: z.boolean().optional(),
});

function taggedFromJson(json: Record<string, unknown>, home: Partition): Value | undefined {
  const tags = Object.keys(json);
  if (tags.length > 1) return undefined;
  const [tag = ""] = tags;
  const content = json[tag];
  if (tag === "$int") return values.integerValue(parseInteger(content));
  if (tag === "$key") return values.keyValue(keyValueFromJson(content, home));
  if (tag === "$double" && z.validate(double, content)) return values.doubleValue(Number(content));
  if (tag === "$timestamp" && typeof content === "string") {
    return values.timeValue(parseTime(content));
  }
  if (tag === "$blob" && z.validate(z.base64(), content)) {
    return { valueType: "blobValue", blobValue: Buffer.from(content, "base64") };
  }
  if (tag === "$geo" && z.validate(geo, content)) {
    const [latitude, longitude] = content;
    return { valueType: "geoPointValue", geoPointValue: { latitude, longitude } };
  }
  if (tag === "$entity" && z.validate(embedded, content)) {
    const key = content.key === undefined ? undefined : keyValueFromJson(content.key, home, true);
    const properties = membersFromJson(content.properties, home);
    return { valueType: "entityValue", entityValue: { key, properties } };
  }
  return undefined;
}

function annotatedFromJson(json: unknown, home: Partition): Value | undefined {
  if (!z.validate(annotatedSchema, json)) return undefined;
  const { $value, meaning, unindexed } = json;
  if (unindexed && Array.isArray($value) && meaning !== VECTOR) {
    throw invalid(
      `${show(json)} flags a list as unindexed; flag its elements instead, or give a vector its meaning, ${VECTOR}`,
    );
  }
  return { ...valueFromJson($value, home), meaning, excludeFromIndexes: unindexed };
}

function membersFromJson(json: Record<string, unknown>, home: Partition): Properties {
  return Object.fromEntries(
    Object.entries(json).map(([name, member]) => {
      checkName("property name", name);
      return [name, valueFromJson(member, home)];
    }),
  );
}

export const valueSchema = checked(z.unknown(), (json) => valueFromJson(json, NOWHERE));
