/** An aggregate's runs, and its rows beside a plain GROUP BY. */
import { isDeepStrictEqual as same } from "node:util";
import { FORMATS } from "./items.ts";

export const MEASURES = {
  events: ["count"],
  sum: ["sum", "n"],
  least: ["min", "n"],
  most: ["max", "n"],
  mean: ["avg", "n"],
};
/** Of the one zone that the stories name, which has no summer time. */
const ZONE_OFFSET_MS = 5.5 * 3_600_000;
/** How much of a time in RFC 3339 names its bucket. */
const BUCKET_LENGTHS = { minute: 16, hour: 13, day: 10, month: 7 };

export async function runAggregate(operator, name, fields, options) {
  const { id } = await operator.start("/jobs", { type: "aggregate", name, ...fields });
  const job = await operator.follow(id, options);
  const mayFail = job.spec.maxEntities === undefined ? undefined : /more than maxEntities/;
  return { ...job, isUnfinished: operator.isUnfinished(job, { mayFail }) };
}

/** `events` are the properties of all that should count, but for the definition's `where`. */
export async function checkTotals(operator, name, definition, events) {
  const { where, every, timeZone, format = "timestamp" } = definition;
  const bucketOf = (ms) =>
    every &&
    new Date(ms + (timeZone ? ZONE_OFFSET_MS : 0)).toISOString().slice(0, BUCKET_LENGTHS[every]);
  const groups = new Map();
  for (const { at, tag, n } of events.filter(({ n }) => !where || n >= 0)) {
    const id = `${bucketOf(FORMATS[format].read(at))} ${tag}`;
    groups.set(id, [...(groups.get(id) ?? []), n]);
  }
  const wanted = new Map([...groups].map(([id, numbers]) => [id, measuresOf(numbers)]));
  const { rows } = await operator.ask("GET", `/aggregates/${name}`);
  const got = new Map(
    rows.map(({ bucket, group, values }) => [
      `${bucketOf(Date.parse(bucket))} ${group.tag}`,
      values,
    ]),
  );
  if (!same(got, wanted))
    operator.world.breaks(
      "exactly once",
      `totals ${JSON.stringify([[...got], [...wanted].sort()])}`,
    );
}

function measuresOf(numbers) {
  const sum = numbers.reduce((total, n) => total + n, 0);
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  return { events: numbers.length, sum, least, most, mean: sum / numbers.length };
}
