/** The properties that the config has Upkeep fill in: timestamps and the sequence. */

import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import { withProperties, withValue } from "../../datastore/values/containers.ts";
import { splitPath } from "../../datastore/values/dotted.ts";
import { sameProperties, sameValue } from "../../datastore/values/entity-json.ts";
import { flagged } from "../../datastore/values/index-flags.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import { allOf, filter } from "../../datastore/wire/filters.ts";
import type { Key, Properties, Query, Value } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { integerValue, MAX_INTEGER, timeValue } from "../../datastore/wire/values.ts";
import { show } from "../../input/json.ts";
import { digest } from "../../runtime/digest.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import { managedNames } from "../settings.ts";
import type { Rule, Step } from "./rule.ts";

export const SEQUENCES = new RecordKind("Sequence", z.object({ last: z.string().regex(/^\d+$/) }));

/** Keeps the managed properties as they are stored. If nothing else differs, the entity does not change. */
export const keepManaged: Rule = (step, context) => {
  const { before, after, settings } = step;
  if (!after) return;
  for (const name of managedNames(settings)) {
    const isGiven = managedAt(after, name) !== undefined;
    if (isGiven && context.keepManaged) continue;
    // What a transform puts is often a copy, with the time of its original's last change.
    const isChecked =
      isGiven && context.origin !== "write" && name !== settings.timestamps?.updated;
    if (step.isEdit || isChecked) checkNotEdited(step, name);
    else step.after = withManaged(step.after ?? after, name, managedAt(before ?? {}, name));
  }
  if (before && step.after && sameProperties(step.after, before)) step.after = before;
};

/** A dotted name is a member of an embedded entity if there is one, and otherwise literal. */
export function managedAt(properties: Properties, name: string): Value | undefined {
  const [head, rest] = splitPath(name);
  const outer = propertyOf(properties, head);
  const members = outer?.valueType === "entityValue" ? outer.entityValue.properties : undefined;
  return propertyOf(properties, name) ?? (members && rest ? managedAt(members, rest) : undefined);
}

function withManaged(properties: Properties, name: string, value: Value | undefined): Properties {
  const [head, rest] = splitPath(name);
  const outer = propertyOf(properties, head);
  if (!rest || outer?.valueType !== "entityValue" || propertyOf(properties, name))
    return withValue(properties, name, value);
  const members = withManaged(outer.entityValue.properties, rest, value);
  return withValue(properties, head, withProperties(outer, members));
}

/** To pass over such an edit would end the job as done with the data untouched. */
function checkNotEdited({ before = {}, after = {}, settings }: Step, name: string): void {
  const [old, value] = [managedAt(before, name), managedAt(after, name)];
  // An entity from before the rule may be given the time of its creation, or a number.
  if (old === value || (!old && name !== settings.timestamps?.updated)) return;
  if (!old || !value || !sameValue(flagged(old, false), flagged(value, false)))
    throw invalid(`${show(name)} is set by Upkeep, and no job may edit it in a strict kind`);
}

export const stamp: Rule = (step, { nowMs, keepManaged }) => {
  const { before, after, settings } = step;
  const { created, updated } = settings.timestamps ?? {};
  if (!after || after === before) return;
  const now = timeValue(BigInt(Math.floor(nowMs)) * 1000n);
  if (created && !before && !managedAt(after, created)) fill(step, created, now);
  if (updated && !(keepManaged && isGiven(step, updated))) fill(step, updated, now);
};

/**
 * Gives a new entity the next number, and moves the sequence past any number that it is given. A
 * delete starts the sequence if nothing has yet, or the deleted entity's number could be given again.
 */
export const number: Rule = (step, { space, origin }) => {
  const { key, before, after, settings } = step;
  const name = settings.sequence;
  if (name === undefined || !(after || settings.strict)) return;
  const own = after && managedAt(after, name);
  const given = own?.valueType === "integerValue" && isGiven(step, name) ? own : undefined;
  const takes = after && !(own || before || origin === "undo");
  if (after && !given && !takes) return;

  const recordKey = SEQUENCES.key(space.db, digest(key.partitionId.namespaceId, kindOf(key)));
  const recordOf = (last: bigint) => SEQUENCES.properties(recordKey, { last: String(last) });
  const slot = space.read(recordKey, async () => recordOf(await highest(space.db, key, name)));
  const { properties = recordOf(0n) } = slot;
  const last = BigInt(SEQUENCES.parse({ key: recordKey, properties }).last);
  const next = takes ? last + 1n : BigInt(given?.integerValue ?? last);
  if (next > MAX_INTEGER)
    throw new StatusError("OUT_OF_RANGE", `the sequence ${name} has used its last number`);
  if (takes) fill(step, name, integerValue(next));
  if (next > last || !slot.stored) space.write(slot, recordOf(next > last ? next : last));
};

function isGiven({ before = {}, after = {} }: Step, name: string): boolean {
  const value = managedAt(after, name);
  return value !== undefined && value !== managedAt(before, name);
}

function fill(step: Step, name: string, value: Value): void {
  const { after = {}, settings, isEdit } = step;
  const excludeFromIndexes =
    settings.unindexed.includes(name) ||
    (isEdit && Boolean(managedAt(after, name)?.excludeFromIndexes));
  step.after = withManaged(after, name, { ...value, excludeFromIndexes });
}

/** A new sequence starts above the numbers that the kind already has. */
async function highest(db: Database, key: Key, name: string): Promise<bigint> {
  const query: Query = {
    kind: [{ name: kindOf(key) }],
    filter: allOf([
      filter(name, "GREATER_THAN", integerValue(0)),
      filter(name, "LESS_THAN_OR_EQUAL", integerValue(MAX_INTEGER)),
    ]),
    order: [{ property: { name }, direction: "DESCENDING" }],
  };
  for (let startCursor: Buffer | undefined; ; ) {
    const { rows, finished, endCursor } = await db.queryUpTo(
      key.partitionId,
      { ...query, startCursor },
      startCursor ? 500 : 1,
    );
    // An index mixes timestamps in with the integers.
    const top = rows
      .map(({ entity }) => managedAt(entity.properties, name))
      .find((value) => value?.valueType === "integerValue");
    if (top || finished) return BigInt(top?.integerValue ?? 0);
    startCursor = endCursor;
  }
}
