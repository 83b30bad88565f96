import type { Database } from "../../datastore/calls/database.ts";
import { leavesAt } from "../../datastore/values/leaves.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Entity, EntityResult, Partition, Value } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { keyValue } from "../../datastore/wire/values.ts";
import { boundAt, partAt, queryOf, type Range, valueAt } from "../ranges/range.ts";
import { soleLeaf } from "../where/conditions.ts";
import { MAX_PAGE_BYTES } from "./source.ts";

export interface RangeRead {
  rows: EntityResult[];
  /** What is left of the range after the first `count` rows. */
  after(count: number): Range[];
}

/** The first rows of a range. */
export async function readRange(
  db: Database,
  range: Range,
  limit: number,
  keysOnly = false,
): Promise<RangeRead> {
  const home = db.partition(range.namespace);
  const byKey = range.property === KEY_PROPERTY;
  const query = { ...queryOf(range, home), ...(keysOnly && byKey && KEYS_ONLY) };
  // One row more shows whether the page ends inside a run of equal values.
  const { rows, finished } = await db.queryUpTo(
    home,
    query,
    byKey ? limit : limit + 1,
    MAX_PAGE_BYTES,
  );

  const after = (count: number): Range[] => {
    if (finished && count === rows.length) return [];
    const taken = rows.slice(0, count);
    // A list may have been found at any of its elements, so it marks the place only if nothing else does.
    const last = taken.findLast(({ entity }) => soleLeaf(entity, range.property)) ?? taken.at(-1);
    if (!last) return [range];
    const lower = boundAt(keyValue(last.entity.key), false, home);
    if (byKey) return [{ ...range, lower }];

    const value = placeOf(last.entity, range, home);
    const [tie, beyond] = partAt(range, value, home);
    const next = rows[count] && soleLeaf(rows[count].entity, range.property);
    return next && valueOrder(next.value) !== valueOrder(value)
      ? [beyond]
      : [{ ...tie, lower }, beyond];
  };
  return { rows: rows.slice(0, limit), after };
}

/** The value at which an entity first appears in a range. */
export function placeOf(entity: Entity, { property, lower }: Range, home: Partition): Value {
  const sole = soleLeaf(entity, property);
  if (sole) return sole.value;
  const start = lower ? valueOrder(valueAt(lower, home)) : "";
  const [least] = leavesAt(entity, property)
    .filter(
      ({ value, indexed }) =>
        indexed && compare(valueOrder(value), start) >= (lower?.inclusive ? 0 : 1),
    )
    .sort((a, b) => compare(valueOrder(a.value), valueOrder(b.value)));
  if (!least) throw new Error("a query returned an entity from outside its range");
  return least.value;
}
