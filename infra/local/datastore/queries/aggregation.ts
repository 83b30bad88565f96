import type {
  Aggregation,
  Properties,
  Query,
  Value,
} from "../../../../shared/datastore/wire/messages.ts";
import type { AggregationRequest } from "../../../../shared/datastore/wire/rpc.ts";
import * as values from "../../../../shared/datastore/wire/values.ts";
import { invalid } from "../../../../shared/runtime/status.ts";
import type { QueryRun } from "./query.ts";

const MAX_AGGREGATIONS = 5;

/** Counts, sums and averages over index rows, so each matching element of a list counts. */
export function aggregate(
  { aggregations, nestedQuery = {} }: NonNullable<AggregationRequest["aggregationQuery"]>,
  run: (query: Query) => QueryRun,
): Properties {
  if (aggregations.length === 0 || aggregations.length > MAX_AGGREGATIONS) {
    throw invalid(`A query takes 1 to ${MAX_AGGREGATIONS} aggregations.`);
  }
  let unnamed = 0;
  const aliases = aggregations.map(({ alias }) => alias || `property_${++unnamed}`);
  if (new Set(aliases).size < aliases.length) throw invalid("Two aggregations have one alias.");

  // As in production, an entity takes part only if it has every property that is aggregated.
  const totals = new Map(
    aggregations
      .flatMap(({ sum, avg }) => (sum ?? avg)?.property.name ?? [])
      .map((name) => [name, new Total()]),
  );
  const projection = [
    ...(nestedQuery.projection ?? []),
    ...[...totals.keys()].map((name) => ({ property: { name } })),
  ];
  const query = run({ ...nestedQuery, projection });
  const needed = Math.min(
    nestedQuery.limit?.value ?? Number.POSITIVE_INFINITY,
    Math.max(...aggregations.map(upTo)),
  );
  let count = -(nestedQuery.offset ?? 0);
  for (const hit of query.hits()) {
    if (count >= needed) break;
    if (++count <= 0) continue;
    for (const [name, total] of totals) total.add(values.numberOf(query.valueAt(hit, name)));
  }

  const resultOf = (aggregation: Aggregation): Value =>
    (aggregation.sum && totals.get(aggregation.sum.property.name)?.sum()) ??
    (aggregation.avg && totals.get(aggregation.avg.property.name)?.average()) ??
    values.integerValue(Math.min(Math.max(count, 0), upTo(aggregation)));
  return Object.fromEntries(aggregations.map((each, i) => [aliases[i], resultOf(each)]));
}

function upTo({ count }: Aggregation): number {
  return count?.upTo ? Number(count.upTo.value) : Number.POSITIVE_INFINITY;
}

class Total {
  #integers = 0n;
  #doubles: number | undefined;
  #count = 0;

  add(number: bigint | number | undefined): void {
    if (number === undefined) return;
    this.#count++;
    if (typeof number === "bigint") this.#integers += number;
    else this.#doubles = (this.#doubles ?? 0) + number;
  }

  /** An integer if every term was one and the sum fits in 64 bits. */
  sum(): Value {
    const exact =
      this.#doubles === undefined && values.clampInteger(this.#integers) === this.#integers;
    return exact ? values.integerValue(this.#integers) : values.doubleValue(this.#inexact());
  }

  average(): Value {
    return this.#count ? values.doubleValue(this.#inexact() / this.#count) : values.NULL;
  }

  #inexact(): number {
    return Number(this.#integers) + (this.#doubles ?? 0);
  }
}
