/** A query's order. It is that of the indexes, but for the first property's doubles, which go among its integers. */
import * as z from "zod";
import { leavesAt } from "../../datastore/values/leaves.ts";
import type { Entity, Partition, Value } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { keyValue, numberOf } from "../../datastore/wire/values.ts";
import { show } from "../../input/json.ts";
import { invalid } from "../../runtime/status.ts";
import { boundAt, pointSchema, valueAt } from "../../selection/ranges/range.ts";

export interface Column {
  name: string;
  descending: boolean;
}

/** An entity's value for each column. The last column is always the key. */
export type Place = Value[];

export const storedPlaceSchema = z.array(pointSchema);

export function columnsOf(orderBy: string[]): Column[] {
  const columns = orderBy.map((each) => ({
    name: each.replace(/^-/, ""),
    descending: each.startsWith("-"),
  }));
  const stray = columns.find(({ name }, i) =>
    columns.slice(0, i).some((earlier) => [name, KEY_PROPERTY].includes(earlier.name)),
  );
  if (stray) throw invalid(`orderBy: ${show(stray.name)} can decide nothing after those before it`);
  return columns.at(-1)?.name === KEY_PROPERTY
    ? columns
    : [...columns, { name: KEY_PROPERTY, descending: false }];
}

/** Where an index has timestamps: among the integers, as microseconds. NaN is no number. */
export function magnitudeOf(value: Value): number | bigint | undefined {
  if (value.valueType === "timestampValue") return microsOf(value.timestampValue);
  return Number.isNaN(numberOf(value)) ? undefined : numberOf(value);
}

export function compareFirst(a: Value, b: Value): number {
  const [x, y] = [magnitudeOf(a), magnitudeOf(b)];
  if (x !== undefined && y !== undefined)
    return compare(x, y) || compare(valueOrder(a), valueOrder(b));
  return compare(x === undefined ? valueOrder(a) : "1", y === undefined ? valueOrder(b) : "1");
}

function compareAt(column: number, { descending }: Column, a: Value, b: Value): number {
  return (
    (descending ? -1 : 1) *
    (column === 0 ? compareFirst(a, b) : compare(valueOrder(a), valueOrder(b)))
  );
}

export function comparePlaces(columns: Column[], a: Place, b: Place): number {
  for (const [i, column] of columns.entries()) {
    const [x, y] = [a[i], b[i]];
    const order = x && y ? compareAt(i, column, x, y) : 0;
    if (order !== 0) return order;
  }
  return 0;
}

/** A list stands at its first element in the order, of those that `covers` accepts for the first column. */
export function placeOf(
  columns: Column[],
  entity: Entity,
  covers: (value: Value) => boolean,
): Place | undefined {
  const place = columns.flatMap((column, i) => {
    if (column.name === KEY_PROPERTY) return keyValue(entity.key);
    const values = leavesAt(entity, column.name).flatMap(({ value, indexed }) =>
      indexed && (i > 0 || covers(value)) ? { ...value, meaning: 0 } : [],
    );
    return values.sort((a, b) => compareAt(i, column, a, b)).slice(0, 1);
  });
  return place.length === columns.length ? place : undefined;
}

export function storePlace(place: Place, home: Partition): z.infer<typeof storedPlaceSchema> {
  return place.map((value) => boundAt(value, false, home).at);
}

export function readPlace(stored: z.infer<typeof storedPlaceSchema>, home: Partition): Place {
  return stored.map((at) => valueAt({ at, inclusive: false }, home));
}
