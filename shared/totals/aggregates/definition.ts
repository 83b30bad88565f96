/** What follows from an aggregate's entry in the config. */

import { durationMs } from "../../input/duration.ts";
import { digest } from "../../runtime/digest.ts";
import { type Aggregate, type Definition, definitionSchema } from "./settings.ts";

/** When an aggregate is worked on. Changing this changes no total. */
export interface Throughput {
  settleMs: number;
  recheckMs: number;
  recheckEveryMs: number;
  rebuildEveryMs: number;
}

export function timingOf({
  settle = "30s",
  recheck = "2d",
  recheckEvery = "10m",
  rebuildEvery = "1h",
}: Aggregate): Throughput {
  return {
    settleMs: durationMs(settle),
    recheckMs: durationMs(recheck),
    // Windows are dropped only when they are compared, so they must not pile up in between.
    recheckEveryMs: Math.min(durationMs(recheckEvery), durationMs(recheck)),
    rebuildEveryMs: durationMs(rebuildEvery),
  };
}

export function definitionOf(aggregate: Aggregate): Definition {
  return definitionSchema.parse(aggregate);
}

export function measuredBy({ measures }: Definition): string[] {
  return [...new Set(Object.values(measures).flatMap(([, property]) => property ?? []))].sort();
}

/** Equal for definitions that summarise the same entities alike, whichever measures they then show. */
export function shapeOf(definition: Definition): string {
  const {
    kind,
    namespace = "",
    where = [],
    time,
    format = "timestamp",
    every,
    timeZone = "UTC",
    groupBy,
  } = definition;
  return digest(
    kind,
    namespace,
    where,
    time,
    format,
    every,
    timeZone,
    groupBy,
    measuredBy(definition),
  );
}

export function isSame(a: Definition, b: Definition): boolean {
  const [x, y] = [a, b].map((each) => digest(shapeOf(each), Object.entries(each.measures).sort()));
  return x === y;
}
