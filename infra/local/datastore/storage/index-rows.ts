/**
 * How the rows of each index are spelt. A row is a key of the byte store: the index's prefix,
 * a column for each of its properties, then the entity's path.
 */
import type { Index } from "../../../../shared/datastore/calls/index-yaml.ts";
import type { Partition, PathElement } from "../../../../shared/datastore/wire/messages.ts";
import { partitionOrder, textOrder } from "../../../../shared/datastore/wire/order.ts";

/** A row in two parts: the prefix that all rows of its index have, and the rest. */
export interface IndexRow {
  index: string;
  rest: string;
}

export function entityPrefix(partition: Partition): string {
  return `e${partitionOrder(partition)}`;
}

export function kindPrefix(partition: Partition, kind?: string): string {
  return `k${partitionOrder(partition)}${kind === undefined ? "" : textOrder(kind)}`;
}

export function propertyPrefix(partition: Partition, kind: string, property?: string): string {
  const name = property === undefined ? "" : textOrder(property);
  return `p${partitionOrder(partition)}${textOrder(kind)}${name}`;
}

export function compositePrefix({ kind, ancestor, columns }: Index): string {
  const shape = [kind, ancestor, columns.map(({ name, descending }) => [name, descending])];
  return `c${textOrder(JSON.stringify(shape))}`;
}

/** Flips every byte, which reverses the order of columns. */
export function invert(bytes: string): string {
  return Buffer.from(Buffer.from(bytes, "latin1").map((byte) => ~byte)).toString("latin1");
}

/** The row of the entity that a row of any index stands for. */
export function entityRowOf(row: string): string {
  if (row.startsWith("e")) return row;
  const skip = (from: number, ends: string[]): number =>
    ends.reduce((at, end) => row.indexOf(end, at) + 1, from);
  let [start, ends] = [1, row.startsWith("k") ? ["\x00"] : ["\x00", "\x00", "\x00"]];
  if (row.startsWith("c")) {
    const [shape, end] = readText(row, 1);
    const [, ancestor, columns]: [string, boolean, [string, boolean][]] = JSON.parse(shape);
    const descending = [...(ancestor ? [false] : []), ...columns.map(([, each]) => each)];
    [start, ends] = [end, descending.map((each) => (each ? "\xff" : "\x00"))];
  }
  const afterPartition = skip(start, ["\x00", "\x00", "\x00"]);
  return `e${row.slice(start, afterPartition)}${row.slice(skip(afterPartition, ends))}`;
}

/** Reads back the text that `textOrder` wrote at `start`, and gives the position after it. */
export function readText(row: string, start: number): [text: string, end: number] {
  const end = row.indexOf("\x00", start);
  const text = row.slice(start, end);
  if (!/[^ -~]/.test(text)) return [text, end + 1];
  const bytes = text.replaceAll("\x01\x01", "\x00").replaceAll("\x01\x02", "\x01");
  return [Buffer.from(bytes, "latin1").toString(), end + 1];
}

/** It is spelt in hex, with 2^63 added. Those from 0 to 2^53 need no BigInt. */
function readId(hex: string): string {
  if (hex >= "800" && hex < "802") return String(Number.parseInt(hex.slice(2), 16));
  return String(BigInt(`0x${hex}`) - 2n ** 63n);
}

/** The inverse of `pathOrder`. */
export function readPath(order: string): PathElement[] {
  const path: PathElement[] = [];
  for (let at = 0; at < order.length; ) {
    const [kind, idAt] = readText(order, at);
    if (order[idAt] === "i") {
      at = idAt + 17;
      path.push({ kind, id: readId(order.slice(idAt + 1, at)) });
    } else {
      const [name, end] = readText(order, idAt + 1);
      at = end;
      path.push({ kind, name });
    }
  }
  return path;
}
