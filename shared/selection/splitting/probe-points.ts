/**
 * Points above a value, each at about twice the distance of the last, farthest first. The farthest
 * one with an entity beyond it shows how far the data reaches, whatever its scale or alphabet,
 * and without the descending key index that Datastore does not build.
 */

import type { Key, PathElement, Value } from "../../datastore/wire/messages.ts";
import { isReserved, isReservedKind } from "../../datastore/wire/names.ts";
import {
  keyBytes,
  MAX_INDEXED_BYTES,
  MAX_KEY_BYTES,
  MAX_PATH_ELEMENTS,
} from "../../datastore/wire/size.ts";
import { MAX_MICROS, microsOf } from "../../datastore/wire/time.ts";
import {
  doubleValue,
  integerValue,
  keyValue,
  MAX_INTEGER,
  stringValue,
  timeValue,
} from "../../datastore/wire/values.ts";

const doublings = (count: number): number[] =>
  Array.from({ length: count }, (_, i) => 2 ** (count - 1 - i));
const INTEGER_STEPS = doublings(64).map(BigInt);
const CHARACTER_STEPS = doublings(17);
/** Sorts before any likely kind or name. */
const LEAST_TEXT = "\u0001";

export function pointsAbove(value: Value): Value[] {
  switch (value.valueType) {
    case "integerValue":
      return integersAbove(BigInt(value.integerValue), MAX_INTEGER).map(integerValue);
    case "timestampValue":
      return integersAbove(microsOf(value.timestampValue), MAX_MICROS).map(timeValue);
    case "doubleValue":
      return doublesAbove(value.doubleValue).map(doubleValue);
    case "stringValue":
      return textsAbove(value.stringValue).map(stringValue);
    case "keyValue":
      return keysAbove(value.keyValue).map(keyValue);
    default:
      return [];
  }
}

function integersAbove(integer: bigint, most: bigint): bigint[] {
  return INTEGER_STEPS.map((step) => integer + step).filter((probe) => probe <= most);
}

function doublesAbove(double: number): number[] {
  const start = Math.max(double, -Number.MAX_VALUE);
  const probes = Array.from({ length: 2098 }, (_, i) => start + 2 ** (1023 - i));
  return [...new Set(probes)].filter((probe) => probe > start && Number.isFinite(probe));
}

/** Raises the first character, then keeps it and raises the second, and so on past the end. */
function textsAbove(text: string): string[] {
  const probes: string[] = [];
  let prefix = "";
  for (const character of [...text, "\0"]) {
    const points = CHARACTER_STEPS.map((step) => (character.codePointAt(0) ?? 0) + step);
    for (const point of points) {
      if (point < 0xd800 || (point > 0xdfff && point <= 0x10ffff))
        probes.push(prefix + String.fromCodePoint(point));
    }
    prefix += character;
  }
  return probes.filter((probe) => Buffer.byteLength(probe) <= MAX_INDEXED_BYTES);
}

/** At each level of the path: later kinds, then later names and ids. Last, the key's descendants. */
function keysAbove({ partitionId, path }: Key): Key[] {
  const paths = path.flatMap((element, depth) =>
    elementsAbove(element).map((probe) => [...path.slice(0, depth), probe]),
  );
  if (path.length < MAX_PATH_ELEMENTS) paths.push([...path, { kind: LEAST_TEXT, id: "1" }]);
  return paths
    .filter(
      (probe) => !probe.some(({ kind, name = "" }) => isReservedKind(kind) || isReserved(name)),
    )
    .map((probe) => ({ partitionId, path: probe }))
    .filter((key) => keyBytes(key) <= MAX_KEY_BYTES);
}

function elementsAbove({ kind, id = "0", name }: PathElement): PathElement[] {
  const kinds = textsAbove(kind).map((later) => ({ kind: later, id: "1" }));
  if (name !== undefined)
    return [...kinds, ...textsAbove(name).map((later) => ({ kind, name: later }))];
  const ids = integersAbove(BigInt(id), MAX_INTEGER).filter((later) => later !== 0n);
  return [
    ...kinds,
    { kind, name: LEAST_TEXT },
    ...ids.map((later) => ({ kind, id: String(later) })),
  ];
}
