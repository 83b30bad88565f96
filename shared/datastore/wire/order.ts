/**
 * Datastore's sort order, as strings of bytes (one character each) that compare with `<`.
 * Equal strings mean values that an index does not tell apart.
 */

import type { Key, Partition, PathElement, Value } from "./messages.ts";
import { microsOf } from "./time.ts";

/** Text as its UTF-8 bytes. The closing zero sorts a prefix first and cannot occur inside. */
export function textOrder(text: string): string {
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code < 2 || code > 0x7f) return bytesOrder(Buffer.from(text).toString("latin1"));
  }
  return `${text}\x00`;
}

export function bytesOrder(bytes: string): string {
  return `${bytes.replaceAll("\x01", "\x01\x02").replaceAll("\x00", "\x01\x01")}\x00`;
}

function integerOrder(integer: bigint): string {
  return (integer + 2n ** 63n).toString(16).padStart(16, "0");
}

/** The same, without BigInt for the usual ones: keys are ordered several times on their way through a job. */
function decimalOrder(text: string): string {
  const number = Number(text);
  if (!(number >= 0 && Number.isSafeInteger(number))) return integerOrder(BigInt(text));
  const [high, low] = [Math.floor(number / 2 ** 28), number % 2 ** 28];
  // Each half is given a leading digit, so that it keeps its zeros.
  return `80${(high | (2 ** 28)).toString(16).slice(1)}${(low | (2 ** 28)).toString(16).slice(1)}`;
}

function doubleOrder(double: number): string {
  if (Number.isNaN(double)) return "f".repeat(16);
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeDoubleBE(Math.abs(double));
  const magnitude = bytes.readBigInt64BE();
  return integerOrder(double < 0 || Object.is(double, -0) ? -magnitude - 1n : magnitude);
}

export function partitionOrder({ projectId, databaseId, namespaceId }: Partition): string {
  return textOrder(projectId) + textOrder(databaseId) + textOrder(namespaceId);
}

/** Ids sort before names, and an ancestor's string is a prefix of its descendants'. */
export function pathOrder(path: PathElement[]): string {
  let order = "";
  for (const { kind, id = "0", name } of path) {
    order += textOrder(kind);
    order += name === undefined ? `i${decimalOrder(id)}` : `n${textOrder(name)}`;
  }
  return order;
}

/** Also serves as a key's identity in a Map. */
export function keyOrder(key: Key): string {
  return partitionOrder(key.partitionId) + pathOrder(key.path);
}

/** Values sort by type first. Integers and timestamps sort together; integers and doubles do not. */
export function valueOrder(value: Value): string {
  switch (value.valueType) {
    case "nullValue":
      return "0\x00";
    case "integerValue":
      return `1${decimalOrder(value.integerValue)}\x00`;
    case "timestampValue":
      return `1${integerOrder(microsOf(value.timestampValue))}\x00`;
    case "booleanValue":
      return `2${Number(value.booleanValue)}\x00`;
    case "blobValue":
      return `3${bytesOrder(value.blobValue.toString("latin1"))}`;
    case "stringValue":
      return `3${textOrder(value.stringValue)}`;
    case "doubleValue":
      return `4${doubleOrder(value.doubleValue)}\x00`;
    case "geoPointValue": {
      const { latitude, longitude } = value.geoPointValue;
      return `5${doubleOrder(latitude)}${doubleOrder(longitude)}\x00`;
    }
    case "keyValue":
      return `6${bytesOrder(keyOrder(value.keyValue))}`;
    case "unknownValue":
      return `7${textOrder(value.unknownFields ?? "")}`;
    default:
      throw new Error(`an ${value.valueType} has no place in an index; its members do`);
  }
}

/** Negative, zero or positive; NaN if the two have no order. */
export function compare<T extends string | number | bigint>(a: T, b: T): number {
  if (a < b) return -1;
  if (a > b) return 1;
  return a <= b ? 0 : Number.NaN;
}
