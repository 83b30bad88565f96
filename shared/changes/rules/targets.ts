/** A change may not make an entity refer to one that does not exist. What it referred to before is not checked. */
import type { Database } from "../../datastore/calls/database.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import { leavesAt } from "../../datastore/values/leaves.ts";
import type { Key, Properties, Value } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { valueOrder } from "../../datastore/wire/order.ts";
import { show } from "../../input/json.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import type { Precondition } from "../preconditions.ts";
import { isLocal, targetOf } from "../references.ts";
import { isWritten } from "../workspace.ts";
import type { Rule, Step } from "./rule.ts";

/** It only takes note of a missing target, since a later change of the same commit may create it. */
export const noteTargets: Rule = (step, { space, isComing }) => {
  const { key, before, after, settings } = step;
  for (const [property, { kind, onDelete }] of Object.entries(settings.references)) {
    if (
      onDelete &&
      after &&
      isHidden(key, after, property, kind) &&
      !(before && isHidden(key, before, property, kind))
    )
      throw invalid(`${show(property)} must be indexed, or its onDelete could not find it`);
    const valuesOf = (properties: Properties = {}): Value[] =>
      leavesAt({ key, properties }, property).map(({ value }) => value);
    const old = new Set(valuesOf(before).map(valueOrder));
    const refusal = ({ path }: Key, why: string): StatusError =>
      new StatusError(
        "FAILED_PRECONDITION",
        `${show(property)} refers to ${show(pathToJson(path))}, which ${why}`,
      );
    for (const value of valuesOf(after).filter((each) => !old.has(valueOrder(each)))) {
      if (value.valueType === "keyValue" && kindOf(value.keyValue) !== kind)
        throw refusal(value.keyValue, `is not of the kind ${show(kind)}`);
      const target = targetOf(value, kind, key);
      if (!target || !isLocal(space.db, target) || isComing?.(target)) continue;
      const slot = space.read(target);
      step.targets ??= [];
      step.targets.push({
        slot,
        missing: slot.properties ? undefined : refusal(target, "does not exist"),
      });
    }
  }
};

function isHidden(key: Key, properties: Properties, property: string, kind: string): boolean {
  return leavesAt({ key, properties }, property).some(
    ({ value, indexed }) => !indexed && targetOf(value, kind, key),
  );
}

/** For when all the commit's changes have been made. */
export function missingTarget({ targets }: Step): StatusError | undefined {
  return targets?.find(({ slot, missing }) => missing && !slot.properties)?.missing;
}

/** That the targets still exist, but for those that the commit guards by writing them. */
export function targetsExist(db: Database, steps: Step[]): Precondition[] {
  const slots = new Set(steps.flatMap(({ targets = [] }) => targets.map(({ slot }) => slot)));
  const keys = [...slots].filter((slot) => !isWritten(slot)).map(({ key }) => key);
  if (keys.length === 0) return [];
  return [async (transaction) => (await db.lookup(keys, transaction)).every(Boolean)];
}
