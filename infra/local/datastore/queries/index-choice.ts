import { type Index, indexYaml } from "../../../../shared/datastore/calls/index-yaml.ts";
import { KEY_PROPERTY } from "../../../../shared/datastore/wire/names.ts";
import { bytesOrder, partitionOrder } from "../../../../shared/datastore/wire/order.ts";
import { StatusError } from "../../../../shared/runtime/status.ts";
import { type ByteReader, first, LAST } from "../storage/byte-store.ts";
import {
  compositePrefix,
  entityPrefix,
  invert,
  kindPrefix,
  propertyPrefix,
} from "../storage/index-rows.ts";
import type { Branch, Shape } from "./query-shape.ts";

/** The rows of one index in [from, to), each as the query's columns and then the entity's path. */
export type Leg = (from: string, to: string) => Iterable<string>;

/** The index scans whose common rows answer a branch. Throws if production would need another index. */
export function legsOf(
  shape: Shape,
  branch: Branch,
  composites: Index[],
  reader: ByteReader,
): Leg[] {
  const { partition, kind, columns } = shape;
  const { ancestor, equals } = branch;
  if (kind === undefined) return [ascending(reader, entityPrefix(partition))];
  const [column, ...more] = columns;
  if (!column) {
    if (equals.length === 0) return [ascending(reader, kindPrefix(partition, kind))];
    return equals.map(({ name, operand }) =>
      ascending(reader, propertyPrefix(partition, kind, name) + operand),
    );
  }
  if (more.length === 0 && column.name !== KEY_PROPERTY && !ancestor && equals.length === 0) {
    const scan = column.descending ? descending : ascending;
    return [scan(reader, propertyPrefix(partition, kind, column.name))];
  }

  // Several composites serve together if each ends in the sort order and, between them, they
  // cover every equality and the ancestor.
  const leading = (index: Index): Index["columns"] => index.columns.slice(0, -columns.length);
  const usable = composites.filter(
    (index) =>
      index.kind === kind &&
      (ancestor || !index.ancestor) &&
      JSON.stringify(index.columns.slice(-columns.length)) === JSON.stringify(columns) &&
      leading(index).every(({ name }) => equals.some((each) => each.name === name)),
  );
  const legFor = (covers: (index: Index) => boolean, preferred: Branch["equals"] = []): string => {
    const index = usable.filter(covers).sort((a, b) => b.columns.length - a.columns.length)[0];
    if (!index) throw missingIndex(shape, branch);
    const pinned = leading(index).map(({ name, descending }) => {
      const operand = [...preferred, ...equals].find((each) => each.name === name)?.operand ?? "";
      return descending ? invert(operand) : operand;
    });
    const scope = index.ancestor && ancestor ? bytesOrder(ancestor) : "";
    return compositePrefix(index) + partitionOrder(partition) + scope + pinned.join("");
  };
  const prefixes = new Set([
    legFor((index) => index.ancestor === Boolean(ancestor)),
    ...equals.map((each) =>
      legFor((index) => leading(index).some(({ name }) => name === each.name), [each]),
    ),
  ]);
  return [...prefixes].map((prefix) => ascending(reader, prefix));
}

function missingIndex({ kind = "", columns }: Shape, { ancestor, equals }: Branch): StatusError {
  const pinned = [...new Set(equals.map(({ name }) => name))].map((name) => ({
    name,
    descending: false,
  }));
  const entry = indexYaml({ kind, ancestor: Boolean(ancestor), columns: [...pinned, ...columns] });
  return new StatusError(
    "FAILED_PRECONDITION",
    `no matching index found. recommended index is:\n${entry}`,
  );
}

function ascending(reader: ByteReader, prefix: string): Leg {
  return function* (from, to) {
    for (const row of reader.keys(prefix + from, prefix + to)) yield row.slice(prefix.length);
  };
}

/** Reads an ascending index value by value from its end. Entities that tie stay in key order. */
function descending(reader: ByteReader, prefix: string): Leg {
  return function* (from, to) {
    const startValue = from.slice(0, from.indexOf(LAST) + 1);
    let below = prefix + invert(startValue) + LAST;
    for (
      let row = first(reader.keys(prefix, below, true));
      row;
      row = first(reader.keys(prefix, below, true))
    ) {
      below = row.slice(0, row.indexOf("\x00", prefix.length) + 1);
      const value = invert(below.slice(prefix.length));
      const resumeAt = value === startValue ? from.slice(value.length) : "";
      for (const path of ascending(reader, below)(resumeAt, LAST)) {
        if (value + path >= to) return;
        yield value + path;
      }
    }
  };
}
