/** How a prune and an aggregate warn of an entity's time. Each adds its own advice. */
import { pathToJson } from "../../datastore/values/key-json.ts";
import { valueToJson } from "../../datastore/values/value-json.ts";
import type { Entity, Value } from "../../datastore/wire/messages.ts";
import { show } from "../../input/json.ts";
import { uncounted, type Warning } from "../../jobs/records/warnings.ts";
import type { Taken } from "../../selection/sources/source.ts";
import { soleLeaf } from "../../selection/where/conditions.ts";
import type { TimeFormat } from "../../selection/where/time-format.ts";
import type { Verdict } from "../../selection/where/time-verdict.ts";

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
