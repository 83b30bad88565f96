/** A legacy value has fewer types than a v1 value, and its property's meaning makes up the difference. */
import { isUtf8 } from "node:buffer";
import { COMPRESSED, LONG_TEXT, USER } from "../../datastore/values/meanings.ts";
import type { Properties, Value } from "../../datastore/wire/messages.ts";
import { type Fields, tags } from "../../datastore/wire/protobuf.ts";
import { MAX_MICROS, MIN_MICROS } from "../../datastore/wire/time.ts";
import * as values from "../../datastore/wire/values.ts";
import { readKey } from "./legacy-key.ts";

const INTEGER = tags.varint(1);
const BOOLEAN = tags.varint(2);
const BYTES = tags.bytes(3);
const DOUBLE = tags.double(4);
const POINT = tags.group(5);
const LATITUDE = tags.double(6);
const LONGITUDE = tags.double(7);
const USER_GROUP = tags.group(8);
const KEY = tags.group(12);
/** Under the names that the v1 API gives them. It does not show a user's other fields either. */
const USER_MEMBERS = new Map([
  [tags.bytes(9), "email"],
  [tags.bytes(10), "auth_domain"],
  [tags.bytes(19), "user_id"],
  [tags.bytes(21), "federated_identity"],
  [tags.bytes(22), "federated_provider"],
]);

/** The legacy meanings that v1 spells as a type. It keeps every other as it is. */
const MEANS = { time: 7, point: 9, blob: 14, shortBlob: 16, entity: 19 };

export interface Annotations {
  meaning: number;
  isCompressed: boolean;
  isIndexed: boolean;
}

export function readValue(
  fields: Fields,
  given: Annotations,
  readEmbedded: (bytes: Buffer) => Value,
): Value {
  const { meaning, isIndexed } = given;
  let value = meant({ ...values.NULL }, meaning);
  for (let tag = fields.next(); tag; tag = fields.next()) {
    if (tag === BYTES)
      value =
        meaning === MEANS.entity ? readEmbedded(fields.bytes()) : fromBytes(fields.bytes(), given);
    else if (tag === INTEGER) value = fromInteger(fields.int64(), meaning);
    else if (tag === BOOLEAN) value = meant(values.booleanValue(fields.number() !== 0), meaning);
    else if (tag === DOUBLE) value = meant(values.doubleValue(fields.double()), meaning);
    else if (tag === KEY) value = meant(values.keyValue(readKey(fields, KEY)), meaning);
    else if (tag === POINT) value = meant(readPoint(fields), meaning === MEANS.point ? 0 : meaning);
    else if (tag === USER_GROUP) value = readUser(fields);
    else fields.skip(tag);
  }
  if (!isIndexed || meaning === MEANS.blob || meaning === LONG_TEXT)
    value.excludeFromIndexes = true;
  return value;
}

function meant(value: Value, meaning: number): Value {
  if (meaning !== 0) value.meaning = meaning;
  return value;
}

/** A time outside the years 1 to 9999 stays an integer with its meaning, as in the v1 API. */
function fromInteger(integer: bigint, meaning: number): Value {
  const isTime = meaning === MEANS.time && integer >= MIN_MICROS && integer <= MAX_MICROS;
  return isTime ? values.timeValue(integer) : meant(values.integerValue(integer), meaning);
}

function fromBytes(bytes: Buffer, { meaning, isCompressed, isIndexed }: Annotations): Value {
  const isBlob = isCompressed || meaning === MEANS.blob || meaning === MEANS.shortBlob;
  // Python 2 stored any bytes as a string. As text, some would be replaced.
  if (!isBlob && isUtf8(bytes)) return meant(values.stringValue(bytes.toString()), meaning);
  const blob: Value = { valueType: "blobValue", blobValue: bytes };
  if (isCompressed) return meant(blob, COMPRESSED);
  // Only its meaning tells an unindexed short blob from a long one.
  return meaning === MEANS.shortBlob && !isIndexed ? meant(blob, meaning) : blob;
}

function readPoint(fields: Fields): Value {
  const geoPointValue = { latitude: 0, longitude: 0 };
  for (let tag = fields.next(POINT); tag; tag = fields.next(POINT)) {
    if (tag === LATITUDE) geoPointValue.latitude = fields.double();
    else if (tag === LONGITUDE) geoPointValue.longitude = fields.double();
    else fields.skip(tag);
  }
  return { valueType: "geoPointValue", geoPointValue };
}

function readUser(fields: Fields): Value {
  const properties: Properties = {};
  for (let tag = fields.next(USER_GROUP); tag; tag = fields.next(USER_GROUP)) {
    const name = USER_MEMBERS.get(tag);
    if (name) properties[name] = { ...values.stringValue(fields.text()), excludeFromIndexes: true };
    else fields.skip(tag);
  }
  return { valueType: "entityValue", entityValue: { properties }, meaning: USER };
}
