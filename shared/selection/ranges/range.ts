/** A stretch of one index. It is plain JSON, so it outlives the cursors of any one query. */

import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { valueFromJson, valueToJson } from "../../datastore/values/value-json.ts";
import { allOf, filter, KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Key, Partition, Query, Value } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY, OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { partitionOrder } from "../../datastore/wire/order.ts";
import { keyValue } from "../../datastore/wire/values.ts";
import { hasClass } from "../../runtime/errors.ts";

export const storedPathSchema = z.array(
  z.object({ kind: z.string(), id: z.string().optional(), name: z.string().optional() }),
);

/** A key of the range's own namespace is kept in wire form: a scan may stop on a reserved one. */
export const pointSchema = z.union([
  z.object({ path: storedPathSchema }),
  z.object({ value: z.json() }),
]);
const boundSchema = z.object({ at: pointSchema, inclusive: z.boolean() });

/** On a segment of one entity that was put off because its commits were aborted: what is known of why. */
export const abortedSchema = z.enum(["unknown", "contended", "range"]).optional();

export const rangeSchema = z.object({
  type: z.literal("range"),
  namespace: z.string(),
  kind: z.string().optional(),
  ancestor: storedPathSchema.optional(),
  equals: z.array(z.tuple([z.string(), z.json()])),
  /** What the range is ordered by and bounded on. */
  property: z.string(),
  lower: boundSchema.optional(),
  upper: boundSchema.optional(),
  /** How many entities a row stands for, if not one. */
  each: z.number().optional(),
  /** What the range is to whoever made it, if it is not a part of the selection. */
  tag: z.unknown().optional(),
  aborted: abortedSchema,
});

export type Range = z.infer<typeof rangeSchema>;
export type Bound = z.infer<typeof boundSchema>;

export function boundAt(value: Value, inclusive: boolean, home: Partition): Bound {
  if (
    value.valueType === "keyValue" &&
    partitionOrder(value.keyValue.partitionId) === partitionOrder(home)
  )
    return { at: { path: value.keyValue.path }, inclusive };
  return { at: { value: valueToJson({ ...value, meaning: 0 }, home) }, inclusive };
}

export function valueAt({ at }: Bound, partitionId: Partition): Value {
  return "path" in at
    ? keyValue({ partitionId, path: at.path })
    : valueFromJson(at.value, partitionId);
}

export function queryOf(range: Range, partitionId: Partition): Query {
  const { kind, ancestor, equals, property, lower, upper } = range;
  const filters = equals.map(([name, json]) =>
    filter(name, "EQUAL", valueFromJson(json, partitionId)),
  );
  if (ancestor)
    filters.push(filter(KEY_PROPERTY, "HAS_ANCESTOR", keyValue({ partitionId, path: ancestor })));
  if (lower) {
    const op = lower.inclusive ? "GREATER_THAN_OR_EQUAL" : "GREATER_THAN";
    filters.push(filter(property, op, valueAt(lower, partitionId)));
  }
  if (upper) {
    const op = upper.inclusive ? "LESS_THAN_OR_EQUAL" : "LESS_THAN";
    filters.push(filter(property, op, valueAt(upper, partitionId)));
  }
  return {
    kind: kind === undefined ? [] : [{ name: kind }],
    filter: allOf(filters),
    order: [{ property: { name: property }, direction: "ASCENDING" }],
  };
}

/** The entities of a range that share `value`, in key order, and the part that follows them. */
export function partAt(range: Range, value: Value, home: Partition): [tie: Range, beyond: Range] {
  const equals: Range["equals"] = [
    ...range.equals,
    [range.property, valueToJson({ ...value, meaning: 0 }, home)],
  ];
  return [
    { ...range, equals, property: KEY_PROPERTY, lower: undefined, upper: undefined },
    { ...range, lower: boundAt(value, false, home) },
  ];
}

/** The same range, but of one key only, and whatever the entity's place in the range's order. */
export function narrowedTo(range: Range, { path }: Key): Range {
  const bound = { at: { path }, inclusive: true };
  return { ...range, property: KEY_PROPERTY, lower: bound, upper: bound };
}

/** How many keys are in a range, up to `most`, for the price of one read. */
export async function countKeys(db: Database, range: Range, most: number): Promise<number> {
  const home = db.partition(range.namespace);
  return (await db.queryUpTo(home, { ...queryOf(range, home), ...KEYS_ONLY }, most)).rows.length;
}

/** How many rows are in a range, up to `most`. Undefined where count queries are not offered. */
export async function countRange(
  db: Database,
  range: Range,
  most: number,
): Promise<number | undefined> {
  const home = db.partition(range.namespace);
  try {
    return await db.count(home, queryOf(range, home), most);
  } catch (error) {
    if (hasClass(error, "unsupported", "timeout")) return undefined;
    throw error;
  }
}

/** Upkeep's own records of a kind whose names start with `prefix` and a dot, as all of a job's do with its id. */
export function recordsOf(kind: string, prefix: string): Range {
  const at = (name: string) => ({ path: [{ kind, name }] });
  return {
    type: "range",
    namespace: OWN_NAMESPACE,
    kind,
    equals: [],
    property: KEY_PROPERTY,
    lower: { at: at(`${prefix}.`), inclusive: true },
    upper: { at: at(`${prefix}/`), inclusive: false },
  };
}
