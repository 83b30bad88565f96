/** Values as a warning speaks of them. */
import { valueToJson } from "../datastore/values/value-json.ts";
import type { Partition, Value } from "../datastore/wire/messages.ts";
import { numberOf, stringValue, timeValue } from "../datastore/wire/values.ts";
import { readTime } from "../input/time.ts";

/** Integers and doubles are one type, as they are to a condition. */
const NAMES: Record<Value["valueType"], string> = {
  nullValue: "nulls",
  booleanValue: "booleans",
  integerValue: "numbers",
  doubleValue: "numbers",
  timestampValue: "timestamps",
  keyValue: "keys",
  stringValue: "text",
  blobValue: "blobs",
  geoPointValue: "points",
  entityValue: "embedded entities",
  arrayValue: "lists",
};

export function typeOf({ valueType }: Value): string {
  return NAMES[valueType];
}

/** In the JSON of a condition. */
export function spelt(value: Value, home: Partition): string {
  return JSON.stringify(valueToJson({ ...value, meaning: 0, excludeFromIndexes: false }, home));
}

/** What `given` would be in the type of `stored`, if it can be read as one. */
export function respelt(given: Value, stored: Value, home: Partition): string | undefined {
  const isText = given.valueType === "stringValue";
  const isBoolean = given.valueType === "booleanValue";
  const text = isText
    ? given.stringValue
    : (isBoolean ? given.booleanValue : numberOf(given))?.toString();
  if (text === undefined) return undefined;
  switch (stored.valueType) {
    case "stringValue":
      return spelt(stringValue(text), home);
    case "integerValue":
    case "doubleValue":
      return /^-?(0|[1-9]\d*)(\.\d+)?$/.test(text) ? text : undefined;
    case "booleanValue":
      return /^(true|false)$/i.test(text) ? text.toLowerCase() : undefined;
    case "timestampValue": {
      const micros = isText ? readTime(text)?.micros : undefined;
      return micros === undefined ? undefined : spelt(timeValue(micros), home);
    }
    case "keyValue": {
      const [root, ...under] = stored.keyValue.path;
      // The parents of a longer key cannot be guessed.
      if (!root || under.length > 0) return undefined;
      if (root.id !== undefined && !/^[1-9]\d{0,17}$/.test(text)) return undefined;
      const path = [
        { kind: root.kind, ...(root.id === undefined ? { name: text } : { id: text }) },
      ];
      return spelt({ ...stored, keyValue: { ...stored.keyValue, path } }, home);
    }
    default:
      return undefined;
  }
}
