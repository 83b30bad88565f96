/**
 * The rows that an entity has in each index. A row is a key of the byte store: the index's prefix,
 * a column for each of its properties, then the entity's path.
 */
import { hash } from "node:crypto";
import type { Index } from "../../../../shared/datastore/calls/index-yaml.ts";
import { leavesOf } from "../../../../shared/datastore/values/leaves.ts";
import type {
  Entity,
  Key,
  Partition,
  PathElement,
} from "../../../../shared/datastore/wire/messages.ts";
import { KEY_PROPERTY, kindOf } from "../../../../shared/datastore/wire/names.ts";
import {
  bytesOrder,
  partitionOrder,
  pathOrder,
  textOrder,
  valueOrder,
} from "../../../../shared/datastore/wire/order.ts";
import { MAX_COMPOSITE_BYTES, MAX_INDEX_ENTRIES } from "../../../../shared/datastore/wire/size.ts";
import { keyValue } from "../../../../shared/datastore/wire/values.ts";
import { invalid } from "../../../../shared/runtime/status.ts";

/** One entity in this many has a `__scatter__` value. */
const SCATTER_ONE_IN = 128;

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

export function indexRows(entity: Entity, composites: Index[]): string[] {
  return [...valueRows(entity, composites), ...keyRows(entity.key)].map(
    ({ index, rest }) => index + rest,
  );
}

/** The rows that depend on the entity's properties. Throws if they are too many. */
export function valueRows(entity: Entity, composites: Index[]): IndexRow[] {
  const { partitionId, path } = entity.key;
  const kind = kindOf(entity.key);
  const suffix = pathOrder(path);
  const columns = new Map<string, Set<string>>();
  for (const { property, value, indexed } of leavesOf(entity.properties)) {
    if (indexed) columns.set(property, (columns.get(property) ?? new Set()).add(valueOrder(value)));
  }
  const prefix = propertyPrefix(partitionId, kind);
  const rows: IndexRow[] = [];
  for (const [property, values] of columns) {
    const index = prefix + textOrder(property);
    for (const value of values) rows.push({ index, rest: value + suffix });
  }

  let compositeBytes = 0;
  for (const index of composites.filter((index) => index.kind === kind)) {
    columns.set(KEY_PROPERTY, new Set([valueOrder(keyValue(entity.key))]));
    let heads = index.ancestor
      ? path.map((_, i) => bytesOrder(pathOrder(path.slice(0, i + 1))))
      : [""];
    for (const { name, descending } of index.columns) {
      const values = [...(columns.get(name) ?? [])].map((value) =>
        descending ? invert(value) : value,
      );
      checkEntries(rows.length + heads.length * values.length);
      heads = heads.flatMap((head) => values.map((value) => head + value));
    }
    const start = compositePrefix(index) + partitionOrder(partitionId);
    for (const head of heads) {
      rows.push({ index: start, rest: head + suffix });
      compositeBytes += head.length + suffix.length;
    }
  }
  checkEntries(rows.length);
  if (compositeBytes > MAX_COMPOSITE_BYTES) {
    throw invalid("The entity's composite index entries are larger than 2 MiB.");
  }
  return rows;
}

/** The rows that an entity has for as long as it exists. */
export function keyRows(key: Key): IndexRow[] {
  const [kind, suffix] = [kindOf(key), pathOrder(key.path)];
  const rows = [{ index: kindPrefix(key.partitionId, kind), rest: suffix }];
  const md5 = hash("md5", Buffer.from(suffix, "latin1"));
  if (Number.parseInt(md5.slice(0, 4), 16) % SCATTER_ONE_IN === 0) {
    const index = propertyPrefix(key.partitionId, kind, "__scatter__");
    rows.push({ index, rest: `3${textOrder(md5.slice(4, 12))}${suffix}` });
  }
  return rows;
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

function checkEntries(entries: number): void {
  if (entries > MAX_INDEX_ENTRIES) {
    throw invalid(
      `Too many indexed properties: an entity has at most ${MAX_INDEX_ENTRIES} index entries.`,
    );
  }
}

/** Reads back the text that `textOrder` wrote at `start`, and gives the position after it. */
export function readText(row: string, start: number): [text: string, end: number] {
  const end = row.indexOf("\x00", start);
  const text = row.slice(start, end);
  if (!/[^ -~]/.test(text)) return [text, end + 1];
  const bytes = text.replaceAll("\x01\x01", "\x00").replaceAll("\x01\x02", "\x01");
  return [Buffer.from(bytes, "latin1").toString(), end + 1];
}

/** The inverse of `pathOrder`. */
export function readPath(order: string): PathElement[] {
  const path: PathElement[] = [];
  for (let at = 0; at < order.length; ) {
    const [kind, idAt] = readText(order, at);
    if (order[idAt] === "i") {
      at = idAt + 17;
      path.push({ kind, id: String(BigInt(`0x${order.slice(idAt + 1, at)}`) - 2n ** 63n) });
    } else {
      const [name, end] = readText(order, idAt + 1);
      at = end;
      path.push({ kind, name });
    }
  }
  return path;
}
