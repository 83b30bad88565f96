/** How a job warns of an entity's time. Each type of job adds its own advice. */
import { pathToJson } from "../../datastore/values/key-json.ts";
import { valueToJson } from "../../datastore/values/value-json.ts";
import type { Entity, Value } from "../../datastore/wire/messages.ts";
import { type Json, show } from "../../input/json.ts";
import { uncounted, type Warning } from "../../jobs/records/warnings.ts";
import type { Taken } from "../../selection/sources/source.ts";
import { soleLeaf } from "../../selection/where/conditions.ts";
import { isUnsorted } from "../../selection/where/text-times.ts";
import { isEpoch, type TimeFormat, UNIT_MICROS } from "../../selection/where/time-format.ts";
import { type Verdict, YEAR_9999_MICROS } from "../../selection/where/time-verdict.ts";

type Check = (entity: Entity) => Warning | undefined;

export function causeOf(verdict: Verdict, property: string, format: TimeFormat): string {
  const name = show(property);
  if (verdict.type === "unit") return `${name} looks like ${verdict.unit}, not ${format},`;
  if (verdict.type === "list") return `${name} is a list`;
  if (verdict.type === "unindexed") return `${name} is not indexed`;
  if (verdict.type === "early" || verdict.type === "late") return `${name} probably means "never"`;
  return `${name} cannot be read in the format ${format}`;
}

export function warningOn({ key }: Entity, value: Value, cause: string, advice: string): Warning {
  const { partitionId, path } = key;
  const namespace = partitionId.namespaceId && ` in ${partitionId.namespaceId}`;
  const bare = { ...value, meaning: 0, excludeFromIndexes: false };
  const example = {
    key: show(pathToJson(path)) + namespace,
    value: show(valueToJson(bare, partitionId)),
  };
  return { cause, advice, entities: 1, examples: [example] };
}

/** The end of a sentence on how to keep a "never" out of a job. */
export function sparingAdvice(
  time: { property: string; format: TimeFormat },
  never: Verdict,
): string {
  const condition = [time.property, ...excluding(time.format, never)];
  return `add the condition ${JSON.stringify(condition)} to where (--where).`;
}

/** A comparison that the value fails, and ordinary times pass. */
function excluding(format: TimeFormat, { type, value }: Verdict): [op: string, operand: Json] {
  const isLate = type === "late";
  const op = isLate ? "<" : ">";
  if (isEpoch(format)) return [op, isLate ? Number(YEAR_9999_MICROS / UNIT_MICROS[format]) : 0];
  if (value.valueType !== "stringValue")
    return [op, { $timestamp: `${isLate ? 9999 : 1970}-01-01T00:00:00Z` }];
  return isUnsorted(value) ? ["!=", value.stringValue] : [op, isLate ? "9999" : "1970-01-02"];
}

/** The same check for the rows of the index on `property`, in which a list is met at each element. */
export function alongIndex(property: string, check: Check): Check {
  return (entity) => {
    const warning = check(entity);
    return warning && !soleLeaf(entity, property) ? uncounted(warning) : warning;
  };
}

/** Of a page's entities, and of the lists that it passed over. */
export function warningsIn(
  { rows, passed = [] }: Taken,
  property: string,
  check: Check,
): Warning[] {
  const lists = passed.filter(({ entity }) => !soleLeaf(entity, property));
  return [
    ...rows.flatMap(({ entity }) => check(entity) ?? []),
    ...lists.flatMap(({ entity }) => check(entity) ?? []).map(uncounted),
  ];
}
