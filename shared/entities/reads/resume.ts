/** The queries that read a scan from just after a place. */
import { allOf, filter } from "../../datastore/wire/filters.ts";
import type { Filter, Query, Value } from "../../datastore/wire/messages.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { clampInteger, doubleValue, integerValue } from "../../datastore/wire/values.ts";
import type { Interval } from "../../selection/where/intervals.ts";
import { type IndexScan, isInside } from "./index-scans.ts";
import { type Column, compareFirst, magnitudeOf, type Place } from "./ordering.ts";

/** In the order that they are to be read. They may also find some entities from before the place. */
export function queriesOf(
  kind: string | undefined,
  columns: Column[],
  { filters, interval }: IndexScan,
  after: Place | undefined,
): Query[] {
  const query = (from: number, own: Filter[]): Query => ({
    kind: kind === undefined ? [] : [{ name: kind }],
    filter: allOf([...filters, ...own]),
    order: columns.slice(from).map(({ name, descending }) => ({
      property: { name },
      direction: descending ? "DESCENDING" : "ASCENDING",
    })),
  });
  const [first, value] = [columns[0], after?.[0]];
  if (!first) return [];
  const within = (some: Interval): Query[] => {
    const { lower, upper } = some;
    const order = lower && upper ? compare(valueOrder(lower.value), valueOrder(upper.value)) : -1;
    if (order > 0 || (order === 0 && !(lower?.inclusive && upper?.inclusive))) return [];
    // As an equality, a single value needs no composite index.
    if (order === 0 && lower && columns.length > 1)
      return [query(1, [filter(first.name, "EQUAL", lower.value)])];
    return [
      query(0, [
        ...(lower
          ? [
              filter(
                first.name,
                lower.inclusive ? "GREATER_THAN_OR_EQUAL" : "GREATER_THAN",
                lower.value,
              ),
            ]
          : []),
        ...(upper
          ? [filter(first.name, upper.inclusive ? "LESS_THAN_OR_EQUAL" : "LESS_THAN", upper.value)]
          : []),
      ]),
    ];
  };
  if (!after || !value) return within(interval);

  // First the rest of those that are equal in all but the key, then in one column fewer, and so on.
  const ties = isInside(interval, value)
    ? columns.slice(1).map((_, i) => columns.length - 1 - i)
    : [];
  const tied = ties.map((level) =>
    query(
      level,
      after
        .slice(0, level + 1)
        .map((each, i) =>
          filter(
            columns[i]?.name ?? "",
            i < level ? "EQUAL" : columns[i]?.descending ? "LESS_THAN" : "GREATER_THAN",
            each,
          ),
        ),
    ),
  );
  const rest = beyond(interval, value, first.descending);
  return [...tied, ...(rest ? within(rest) : [])];
}

/** The part of an interval that comes after `value`. */
function beyond(interval: Interval, value: Value, descending: boolean): Interval | undefined {
  const [near, far] = descending ? (["upper", "lower"] as const) : (["lower", "upper"] as const);
  const sign = descending ? -1 : 1;
  const magnitude = magnitudeOf(value);
  const holdsDoubles = [interval.lower, interval.upper].every(
    (edge) => edge?.value.valueType === "doubleValue",
  );
  let edge = { value, inclusive: false };
  if (magnitude !== undefined && holdsDoubles !== (value.valueType === "doubleValue")) {
    // The nearest number of the interval's own type.
    const whole =
      typeof magnitude === "bigint"
        ? magnitude
        : clampInteger(BigInt(Math.round(Math.max(-1e19, Math.min(1e19, magnitude)))));
    const nearest = holdsDoubles
      ? doubleValue(Number(magnitude) || (descending ? 0 : -0))
      : integerValue(whole);
    edge = { value: nearest, inclusive: sign * compareFirst(nearest, value) > 0 };
  } else if (magnitude === undefined && holdsDoubles) {
    return sign * compareFirst(doubleValue(0), value) > 0 ? interval : undefined;
  }
  const old = interval[near];
  const order = old ? sign * compare(valueOrder(edge.value), valueOrder(old.value)) : 1;
  return order > 0 || (order === 0 && !edge.inclusive)
    ? { [near]: edge, [far]: interval[far] }
    : interval;
}
