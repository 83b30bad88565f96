/** Values as a warning speaks of them. */
import { valueToJson } from "../datastore/values/value-json.ts";
import type { Key, Partition, PathElement, Value } from "../datastore/wire/messages.ts";
import { partitionOrder } from "../datastore/wire/order.ts";
import { numberOf, stringValue, timeValue } from "../datastore/wire/values.ts";
import { readTime } from "../input/time.ts";
import { nearest } from "./nearest.ts";

const ID = /^[1-9]\d{0,17}$/;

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
  unknownValue: "values of an unknown type",
};

export function typeOf({ valueType }: Value): string {
  return NAMES[valueType];
}

/** Of one type. Keys must also be of one namespace and kinds, with ids and names in the same places. */
export function isAlike(a: Value, b: Value): boolean {
  if (a.valueType !== "keyValue" || b.valueType !== "keyValue") return typeOf(a) === typeOf(b);
  return shapeOf(a.keyValue) === shapeOf(b.keyValue);
}

function shapeOf({ partitionId, path }: Key): string {
  const elements = path.map(({ kind, id }) => [kind, id === undefined]);
  return JSON.stringify([partitionOrder(partitionId), elements]);
}

/** In the JSON of a condition. */
export function spelt(value: Value, home: Partition): string {
  return JSON.stringify(valueToJson({ ...value, meaning: 0, excludeFromIndexes: false }, home));
}

/** What `given` would be in the type of `stored`, if it can be read as one. */
export function respelt(given: Value, stored: Value, home: Partition): string | undefined {
  if (given.valueType === "keyValue" && stored.valueType === "keyValue") {
    const path = likeStored(given.keyValue.path, [stored.keyValue.path]);
    const meant = { ...stored, keyValue: { ...stored.keyValue, path } };
    return isAlike(meant, stored) ? spelt(meant, home) : undefined;
  }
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
      if (root.id !== undefined && !ID.test(text)) return undefined;
      const path = [
        { kind: root.kind, ...(root.id === undefined ? { name: text } : { id: text }) },
      ];
      return spelt({ ...stored, keyValue: { ...stored.keyValue, path } }, home);
    }
    default:
      return undefined;
  }
}

/** With the kinds, and the choice between an id and a name, that stored keys have at each place. */
export function likeStored(path: PathElement[], stored: PathElement[][]): PathElement[] {
  return path.map((element, i) => {
    const others = stored.flatMap((each) => each[i] ?? []);
    const kinds = others.map((each) => each.kind);
    const kind = kinds.includes(element.kind)
      ? element.kind
      : (nearest(element.kind, kinds) ?? element.kind);
    const peers = others.filter((each) => each.kind === kind);
    const { id, name = "" } = element;
    if (id !== undefined && peers.some((each) => each.name !== undefined))
      return { kind, name: id };
    if (ID.test(name) && peers.some((each) => each.id !== undefined)) return { kind, id: name };
    return kind === element.kind ? element : { ...element, kind };
  });
}
