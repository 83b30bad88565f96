/** Answers a query of an aggregate. */

import type { Database } from "../../../datastore/calls/database.ts";
import { valueFromJson, valueToJson } from "../../../datastore/values/value-json.ts";
import { parseTime, readIsoTime } from "../../../datastore/wire/time.ts";
import { show } from "../../../input/json.ts";
import { inField } from "../../../input/validate.ts";
import { invalid, StatusError } from "../../../runtime/status.ts";
import { groupValue } from "../../../selection/where/group-values.ts";
import { Buckets } from "../buckets.ts";
import { isSame, measuredBy } from "../definition.ts";
import type { Aggregate, Definition } from "../settings.ts";
import { getState } from "../state.ts";
import { type Amount, measure } from "../summary.ts";
import { type Found, find, type Search } from "./rows.ts";
import type { AggregateQuery, AggregateRow, AggregateView } from "./view-schema.ts";

const DEFAULT_LIMIT = 1000;

export async function readAggregate(
  db: Database,
  name: string,
  aggregate: Aggregate,
  query: AggregateQuery,
): Promise<AggregateView> {
  const live = (await getState(db, name))?.value.live;
  const search = searchOf(db, live?.definition ?? aggregate, query);
  if (!live) return { rows: [], completeUntil: null };
  const { found, after } = await find(db, live, search);
  // The old edition's totals are deleted as soon as a rebuild ends.
  if ((await getState(db, name))?.value.live?.id !== live.id)
    throw new StatusError("ABORTED", `${show(name)} was rebuilt meanwhile; ask again`);
  const buckets = new Buckets(live.definition);
  return {
    rows: found.map((each) => rowOf(live.definition, buckets, each)),
    cursor: after && Buffer.from(`${query.orderBy ?? ""} ${after}`).toString("base64url"),
    completeUntil: new Date(Math.min(live.untilMs, ...live.stale)).toISOString(),
    definitionChanged: !isSame(live.definition, aggregate) || undefined,
  };
}

function searchOf(db: Database, definition: Definition, query: AggregateQuery): Search {
  const { groupBy, measures, namespace = "" } = definition;
  const { orderBy, cursor, limit = DEFAULT_LIMIT } = query;
  const home = db.partition(namespace);
  const group = Object.entries(query.group ?? {}).map(([name, json]): Search["group"][number] =>
    inField(`group.${name}`, () => {
      if (!groupBy.includes(name))
        throw invalid(`it is grouped by ${groupBy.map(show).join(", ") || "nothing"}`);
      return [groupBy.indexOf(name), valueToJson(groupValue(valueFromJson(json, home)), home)];
    }),
  );
  const order =
    orderBy === undefined
      ? undefined
      : { measure: orderBy.replace(/^-/, ""), descending: orderBy.startsWith("-") };
  if (order && !Object.hasOwn(measures, order.measure))
    throw invalid(
      `orderBy: ${show(orderBy)} is not a measure; use ${Object.keys(measures).map(show).join(", ")}, after a minus for the greatest first`,
    );
  const [, orderedBy, after] =
    /^(\S*) ([\w-]{1,400})$/.exec(Buffer.from(cursor ?? "", "base64url").toString()) ?? [];
  if (cursor !== undefined && orderedBy !== (orderBy ?? ""))
    throw invalid("cursor: not one of this query's; use the one from the previous answer");
  const [fromMs, toMs] = (["from", "to"] as const).map((field) =>
    inField(field, () => boundOf(definition, query[field])),
  );
  if (fromMs !== undefined && toMs !== undefined && fromMs > toMs)
    throw invalid("from: it is after to");
  return { fromMs, toMs, group, order, limit, after };
}

function boundOf(definition: Definition, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!definition.every) throw invalid("the aggregate has no buckets; give it every in the config");
  if (text.length === 10 && readIsoTime(text) !== undefined)
    return new Buckets(definition).startOfDate(text);
  // A plus that was not escaped arrives as a space.
  return Math.ceil(Number(parseTime(text.replace(/ (?=\d\d:\d\d$)/, "+"))) / 1000);
}

function rowOf(
  definition: Definition,
  buckets: Buckets,
  { bucket, group, summary }: Found,
): AggregateRow {
  const measured = measuredBy(definition);
  const results = Object.entries(definition.measures).map(([name, each]) => ({
    name,
    ...measure(summary, each, measured),
  }));
  const partial = results.filter(({ leftOut }) => leftOut > 0);
  return {
    bucket: bucket === undefined ? undefined : buckets.label(bucket),
    group: Object.fromEntries(definition.groupBy.map((name, i) => [name, group[i] ?? null])),
    values: Object.fromEntries(results.map(({ name, value }) => [name, amountToJson(value)])),
    leftOut:
      partial.length > 0
        ? Object.fromEntries(partial.map(({ name, leftOut }) => [name, leftOut]))
        : undefined,
  };
}

function amountToJson(amount: Amount | null): AggregateRow["values"][string] {
  if (typeof amount === "bigint") return { $int: String(amount) };
  return amount === null || Number.isFinite(amount) ? amount : { $double: String(amount) };
}
