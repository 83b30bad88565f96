/** A selection as index scans that each run in the query's order, and are merged. */
import { chunks, MAX_IN } from "../../datastore/calls/any-of.ts";
import { pathFromJson } from "../../datastore/values/key-json.ts";
import { filter } from "../../datastore/wire/filters.ts";
import type { Filter, Partition, Value } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { valueOrder } from "../../datastore/wire/order.ts";
import { arrayValue, doubleValue, keyValue } from "../../datastore/wire/values.ts";
import { type Condition, conditionFromJson, isRange } from "../../selection/where/conditions.ts";
import { combinations } from "../../selection/where/group-values.ts";
import { type Interval, intervalsOf, spellingsOf } from "../../selection/where/intervals.ts";
import type { Selection } from "../../selection/where/schema.ts";
import { type Column, columnsOf, compareFirst } from "./ordering.ts";

/** Beyond this many scans for each of the longest `in`'s, further conditions go to the worker. */
const MAX_COMBINATIONS = 30;
const POINTS_A_WAVE = 64;

export interface IndexScan {
  filters: Filter[];
  /** Of the first column. */
  interval: Interval;
}

export interface IndexScans {
  columns: Column[];
  /** Each wave's entities all come before the next one's. */
  waves: IndexScan[][];
  /** Whether the scans have this value of the first column. */
  covers(value: Value): boolean;
  /** They find just the selection's entities, so a key is enough. */
  exact: boolean;
}

const edge = (double: number, inclusive: boolean) => ({ value: doubleValue(double), inclusive });
/** An index's doubles are a run of their own, so the values before, among and after them are three. */
const ALL_VALUES: Interval[] = [
  { upper: edge(-Infinity, false) },
  { lower: edge(-Infinity, true), upper: edge(Infinity, true) },
  { lower: edge(Infinity, false) },
];

export function indexScansOf(
  selection: Selection,
  orderBy: string[] | undefined,
  home: Partition,
  offersIn: boolean,
): IndexScans {
  const conditions = (selection.where ?? []).map((json) => conditionFromJson(json, home));
  const servable = conditions.filter(
    ({ property }) => !selection.scan || property === KEY_PROPERTY,
  );
  const ranged = servable.find((each) => isRange(each) && each.property !== KEY_PROPERTY)?.property;
  const columns = columnsOf(orderBy?.length ? orderBy : ranged ? [ranged] : []);
  const { name: first = KEY_PROPERTY, descending = false } = columns[0] ?? {};

  const equalities = servable.filter(({ op }) => op === "=" || op === "in");
  const pointed = equalities.find(({ property }) => property === first);
  const ranges = pointed ? [] : servable.filter((each) => isRange(each) && each.property === first);
  const served = [...ranges, ...(pointed ? [pointed] : [])];

  // An equality on a later column would clash with the bounds that resume a scan.
  const pins = equalities
    .filter(({ property }) => !columns.some(({ name }) => name === property))
    .map((condition) => ({ condition, values: spellings(condition) }));
  const [longest, ...others] = pins.sort((a, b) => b.values.length - a.values.length);
  const choices: Filter[][] = [];
  for (const { condition, values } of others.reverse()) {
    const equals = values.map((value) => filter(condition.property, "EQUAL", value));
    if (!combinations([...choices, equals], MAX_COMBINATIONS)) break;
    choices.push(equals);
    served.push(condition);
  }
  if (longest) {
    const anyOf = (some: Value[]): Filter =>
      some.length === 1 && some[0]
        ? filter(longest.condition.property, "EQUAL", some[0])
        : filter(longest.condition.property, "IN", arrayValue(some));
    choices.push(chunks(longest.values, offersIn ? MAX_IN : 1).map(anyOf));
    served.push(longest.condition);
  }
  // With an order by a property, an ancestor takes a composite index, which a scan must do without.
  const underAncestor =
    selection.ancestor !== undefined && !(selection.scan && first !== KEY_PROPERTY);
  if (underAncestor)
    choices.push([
      filter(
        KEY_PROPERTY,
        "HAS_ANCESTOR",
        keyValue({ partitionId: home, path: pathFromJson(selection.ancestor) }),
      ),
    ]);

  const points =
    pointed && spellings(pointed).sort((a, b) => (descending ? -1 : 1) * compareFirst(a, b));
  const pointOrders = new Set(points?.map(valueOrder));
  const intervals =
    ranges.length > 0 ? intervalsOf(ranges) : first === KEY_PROPERTY ? [{}] : ALL_VALUES;
  const waves = points
    ? chunks(
        points.map(
          (value): Interval => ({
            lower: { value, inclusive: true },
            upper: { value, inclusive: true },
          }),
        ),
        POINTS_A_WAVE,
      )
    : [intervals];
  const variants = combinations(choices, Infinity) ?? [];
  return {
    columns,
    waves: waves.map((wave) =>
      wave.flatMap((interval) => variants.map((filters) => ({ filters, interval }))),
    ),
    covers: (value) =>
      points
        ? pointOrders.has(valueOrder(value))
        : intervals.some((interval) => isInside(interval, value)),
    exact: first === KEY_PROPERTY && served.length === conditions.length,
  };
}

export function isInside({ lower, upper }: Interval, value: Value): boolean {
  const order = valueOrder(value);
  const [from, to] = [lower && valueOrder(lower.value), upper && valueOrder(upper.value)];
  return (
    (from === undefined || order > from || (order === from && lower?.inclusive === true)) &&
    (to === undefined || order < to || (order === to && upper?.inclusive === true))
  );
}

function spellings({ operands }: Condition): Value[] {
  return [
    ...new Map(operands.flatMap(spellingsOf).map((value) => [valueOrder(value), value])).values(),
  ];
}
