/** What an aggregate takes for granted about the data, beyond what `time-check.ts` can see in an index. */
import { integerValue } from "../../datastore/wire/values.ts";
import type { Subject, Use } from "../../mistakes/subject.ts";
import { PARENT } from "../../selection/where/schema.ts";
import type { Definition } from "../../totals/aggregates/settings.ts";

export function subjectOf(definition: Definition): Subject {
  const { kind, namespace, where, time, groupBy, measures } = definition;
  const uses: Use[] = [
    ...(time === undefined ? [] : [time]).map((property) => ({
      property,
      ifAbsent: "So the aggregate counts nothing.",
      ifUnindexed: "The aggregate leaves such entities out. Index it with a backfill (--index).",
    })),
    ...groupBy
      .filter((property) => property !== PARENT)
      .map((property) => ({ property, ifAbsent: "So every entity is in the group of null." })),
    ...Object.values(measures).flatMap(([how, property]) => {
      if (property === undefined) return [];
      const ifOther = "The measure leaves such values out.";
      const numbers = { like: [integerValue(0)], but: `"${how}" needs numbers`, ifOther };
      const needs = how === "sum" || how === "avg" ? numbers : undefined;
      return { property, ifAbsent: "So there is nothing to measure.", needs };
    }),
  ];
  // An aggregate tests its conditions in the worker.
  return { kind, namespace, where, scan: true, uses };
}
