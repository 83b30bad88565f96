/** Ordinary jobs that are large for their pages, or for their day's budget. */
import { changing } from "./changing.ts";
import { deleting } from "./deletes.ts";
import { DAY_MS, isItem, items, msOf } from "./items.ts";
import { inOne } from "./places.ts";

/** By key, by a range of numbers, and by a range of times: each is split in its own way. */
function jobsAt(nowMs) {
  const cutoffMs = nowMs - DAY_MS;
  const planned = (test) => () => ({
    once: true,
    fate: (entity) =>
      isItem(entity) && test(entity.properties) && !entity.properties.plan
        ? { ...entity.properties, plan: "free" }
        : undefined,
  });
  return [
    [{ type: "backfill", set: { plan: "free" } }, planned(() => true)],
    [
      { type: "prune", property: "at", before: new Date(cutoffMs).toISOString() },
      () => deleting((entity) => isItem(entity) && msOf(entity.properties.at) < cutoffMs),
    ],
    [
      { type: "backfill", set: { plan: "free" }, where: [["n", ">=", 2]] },
      planned(({ n }) => typeof n === "number" && n >= 2),
    ],
    [{ type: "delete", all: true }, () => deleting(({ path }) => path.at(-2) === "Item")],
  ];
}

/** Some hundred pages, and fewer shards than it could use, so that those that last split again. */
export function large(dice, namespace, nowMs, turn) {
  const [job, ruleFor] = jobsAt(nowMs)[turn % 4];
  const spec = { ...job, kind: "Item", maxShards: dice.pick([3, 4, 8, 128]) };
  const places = inOne(namespace, items(dice, nowMs, { size: [300, 600] }));
  return {
    ...changing(dice, places, spec, ruleFor, dice.pick(["plain", "plain", "plain", "undone"])),
    alone: true,
    pageSize: dice.pick([3, 4]),
    config: { throttle: { writesPerSecond: 5000, rampUp: false, requestsPerSecond: undefined } },
  };
}

/** A job that needs more than one day's budget. It starts shortly before midnight, Pacific time. */
export function daily(dice, namespace, nowMs, turn) {
  const [job, ruleFor] = dice.pick(jobsAt(nowMs));
  const limits = [
    { reads: dice.between(120, 160) },
    { writes: dice.between(70, 140) },
    { deletes: dice.between(30, 90) },
    { reads: 200, writes: 120, deletes: 60 },
  ];
  const places = inOne(namespace, items(dice, nowMs, { size: [200, 250] }));
  return {
    ...changing(dice, places, { ...job, kind: "Item" }, ruleFor, "plain"),
    alone: true,
    // In pages of one, or of more than the service takes, bookkeeping would use up each day.
    pageSize: 11,
    startMs: Date.parse("2026-06-02T07:00:00Z") - Math.round(dice.spread(1000, 600_000)),
    config: { throttle: { writesPerSecond: 5000, daily: limits[turn % 4] } },
  };
}
