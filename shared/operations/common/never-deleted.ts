/** A delete of all that is before a time takes "never" for old, as a prune does. */
import type { Entity } from "../../datastore/wire/messages.ts";
import { readIsoTime } from "../../datastore/wire/time.ts";
import { deciding, type JobContext, type Work } from "../../jobs/operation.ts";
import type { Warning } from "../../jobs/records/warnings.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { TimeStretches } from "../../selection/ranges/time-stretches.ts";
import { type Condition, conditionFromJson } from "../../selection/where/conditions.ts";
import type { Selection } from "../../selection/where/schema.ts";
import type { TimeFormat } from "../../selection/where/time-format.ts";
import { verdictOn } from "../../selection/where/time-verdict.ts";
import { perNamespace } from "./scope.ts";
import { survey } from "./survey.ts";
import { causeOf, sparingAdvice, warningOn } from "./time-warnings.ts";

/** The same work, with a warning of the entities that it deletes for a time that probably means "never". */
export function warningOfNever(work: Work, spec: Selection, { db }: JobContext): Work {
  const home = db.partition(spec.namespace ?? "");
  const [time] = (spec.where ?? []).flatMap((json) => timeBelow(conditionFromJson(json, home)));
  if (!time) return work;
  const selectorIn = perNamespace(db, (partition) => new Selector(spec, partition));
  const check = (entity: Entity): Warning | undefined => {
    const verdict = verdictOn(entity, { ...time, scan: spec.scan });
    if (verdict?.type !== "early") return undefined;
    if (!selectorIn(entity.key.partitionId.namespaceId).matches(entity)) return undefined;
    const advice = `The delete takes such entities for old ones. To spare them, ${sparingAdvice(time, verdict)}`;
    return warningOn(entity, verdict.value, causeOf(verdict, time.property, time.format), advice);
  };
  const preview: Work["preview"] = (db) =>
    survey(db, new TimeStretches({ kind: spec.kind }, home, time).early(), check);
  return deciding({ ...work, preview }, (decide) => async (taken, page) => {
    const decision = await decide(taken, page);
    const warnings = decision.changes.flatMap(
      ({ before, after }) => (before && !after && check(before.entity)) || [],
    );
    return { ...decision, findings: [...(decision.findings ?? []), { warnings }] };
  });
}

/** A bound that is a number need not be a time at all. */
function timeBelow({
  property,
  op,
  operands: [bound],
}: Condition): { property: string; format: TimeFormat }[] {
  if (!op.startsWith("<")) return [];
  if (bound?.valueType === "timestampValue") return [{ property, format: "timestamp" }];
  const isTime = bound?.valueType === "stringValue" && readIsoTime(bound.stringValue) !== undefined;
  return isTime ? [{ property, format: "iso-string" }] : [];
}
