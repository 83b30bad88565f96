/**
 * An entity is blocked if `restrict` refused its delete. It is listed as failed, but the job may yet
 * delete its referrers. So when all shards have finished, the job goes through its blocked entities
 * in rounds, until one frees none. The result then does not depend on the order of pages.
 */

import * as z from "zod";
import type { Change } from "../../changes/change.ts";
import type { Origin } from "../../changes/rules/rule.ts";
import type { Reference } from "../../changes/settings.ts";
import { guard } from "../../datastore/calls/database.ts";
import { contentDigest } from "../../datastore/values/entity-json.ts";
import type { EntityResult, Mutation } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { afterRules, type Decision, type JobContext } from "../../jobs/operation.ts";
import { FAILURES, type FailureRecord, failuresOf } from "../../jobs/records/failures.ts";
import { type Findings, namesAt, type Path, sumAt, sums } from "../../jobs/records/findings.ts";
import { recordsOf } from "../../selection/ranges/range.ts";
import type { Segment } from "../../selection/sources/source.ts";

/** On the range of a job's failures. A round goes by the number of its pass. */
export const roundTagSchema = z.object({ round: z.number() });

export function freedIn(round: number, count: number): Findings {
  return sums([[["rounds", String(round)], count]]);
}

export function wasRound(pass: number, findings: Findings): boolean {
  return namesAt(findings, "rounds").includes(String(pass));
}

/** The round to follow `pass`, if one could free anything. */
export function roundAfter(
  job: string,
  pass: number,
  findings: Findings,
  restricting: Reference[],
): Segment[] {
  const hasBlocked = (kind: string): boolean => sumAt(findings, "blocked", kind) > 0;
  const mayGiveWay = ({ from, to }: Reference): boolean =>
    hasBlocked(to) && (hasBlocked(from) || namesAt(findings, "kinds").includes(from));
  const hasMoved = pass === 0 || sumAt(findings, "rounds", String(pass)) > 0;
  return hasMoved && restricting.some(mayGiveWay)
    ? [{ ...recordsOf(FAILURES.kind, job), tag: { round: pass + 1 } }]
    : [];
}

/** Whether only `restrict` kept the entity, and it is still as it was when the job chose to delete it. */
export function isBlockedAs({ value }: FailureRecord, { entity }: EntityResult): boolean {
  return value.blocked === "" || value.blocked === contentDigest(entity.properties);
}

/** The same decision, which also keeps the failure records and the count of blocked entities up to date. */
export async function trackingBlocked(
  { db, job }: JobContext,
  restricting: Reference[],
  { dryRun, origin }: { dryRun?: boolean; origin?: Origin },
  decision: Decision,
): Promise<Decision> {
  // An undo keeps track of the entities that it fails to write.
  const isTracked = ({ after }: Change): boolean => !after || origin !== "undo";
  const keys = decision.changes
    .filter(isTracked)
    .map(({ key }) => key)
    .filter((key) => restricting.some(({ to }) => to === kindOf(key)));
  if (keys.length === 0) return decision;
  const found = await failuresOf(db, job, keys);
  const failed = new Map(keys.map((key, i) => [keyOrder(key), found[i]]));
  // An entity that failed for another reason stays so, or it would count as both failed and changed.
  const isOpen = (record?: FailureRecord): boolean => !record || record.value.blocked !== undefined;
  const changes = decision.changes.filter(({ key }) => isOpen(failed.get(keyOrder(key))));

  return afterRules({ ...decision, changes }, (made, written) => {
    const records: Mutation[] = [];
    const counts = made.failures
      .filter(({ key, blocked }) => blocked && !failed.get(keyOrder(key)))
      .map(({ key }): [Path, number] => [["blocked", kindOf(key)], 1]);
    let { recovered = 0 } = made;
    for (const { key, before, after } of written) {
      const record = failed.get(keyOrder(key));
      if (record && !after) {
        records.push({ delete: record.key, ...guard(record.version) });
        counts.push([["blocked", kindOf(key)], -1]);
        recovered++;
      }
      // The job's own edit, which clears a reference, is no reason to spare the entity.
      if (record && after && before && !dryRun && isBlockedAs(record, before))
        records.push(FAILURES.replace(record, { ...record.value, blocked: contentDigest(after) }));
    }
    return {
      ...made,
      recovered,
      records: [...(made.records ?? []), ...records],
      findings: [...(made.findings ?? []), sums(counts)],
    };
  });
}
