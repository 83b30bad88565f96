/** Where in a prune its times are checked. */

import type { Database } from "../../datastore/calls/database.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import { about, deciding, type JobContext, type Work } from "../../jobs/operation.ts";
import type { Findings } from "../../jobs/records/findings.ts";
import type { Warning } from "../../jobs/records/warnings.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { timeSelector } from "../../selection/ranges/time-selector.ts";
import { namespaceAt } from "../../selection/sources/namespaces.ts";
import type { Segment } from "../../selection/sources/source.ts";
import { conditionFromJson, isRange } from "../../selection/where/conditions.ts";
import { perNamespace } from "../common/scope.ts";
import { surveying } from "../common/survey.ts";
import { type Checked, TimeCheck } from "./time-check.ts";
import { pruneUses } from "./uses.ts";

/** The caller of an estimate waits for these. */
const NAMESPACES_PREVIEWED = 8;

/** The same work, with warnings among its findings and in its estimate. Without a `cutoff`, it is `keepNewest`. */
export function withWarnings(
  work: Work,
  spec: Checked & { allNamespaces?: boolean; per?: string },
  { db, retryOf }: JobContext,
  cutoff: bigint | undefined,
): Work {
  const checkIn = perNamespace(db, (home) => new TimeCheck(spec, home, cutoff));
  const only = spec.allNamespaces ? undefined : (spec.namespace ?? "");

  async function lookAside(db: Database, namespace: string): Promise<Findings[]> {
    const foreign = { warnings: await checkIn(namespace).ofForeign(db) };
    if (!spec.dryRun) return [foreign];
    const { reads } = db.billed;
    const late = { warnings: await checkIn(namespace).ofLate(db) };
    return [foreign, late, realRunAdds({ reads: reads - db.billed.reads })];
  }

  async function preview(db: Database, segments: Segment[]): Promise<Warning[]> {
    const namespaces =
      only === undefined ? segments.flatMap((each) => namespaceAt(each) ?? []) : [only];
    const warnings: Warning[] = [];
    for (const namespace of namespaces.slice(0, NAMESPACES_PREVIEWED)) {
      const { kind, ancestor, scan } = spec;
      const byKey =
        scan || cutoff === undefined
          ? new Selector({ kind, ancestor }, db.partition(namespace)).ranges()
          : [];
      warnings.push(...(await checkIn(namespace).preview(db, byKey)));
    }
    return namespaces.length > NAMESPACES_PREVIEWED
      ? warnings.map((warning) => ({ ...warning, inexact: "at least" }))
      : warnings;
  }

  const checked = deciding({ ...work, preview }, (decide) => async (taken, page) => {
    const decision = await decide(taken, page);
    const [first] = [...taken.rows, ...(taken.passed ?? [])];
    if (!first) return decision;
    const warnings = checkIn(first.entity.key.partitionId.namespaceId).ofPage(taken, decision);
    return { ...decision, findings: [...(decision.findings ?? []), { warnings }] };
  });
  // Any other prune meets every entity of its selection, whatever its time.
  const walksTime =
    cutoff !== undefined &&
    timeSelector(spec, db.partition(only ?? ""), spec, undefined, cutoff).ranges()[0]?.property !==
      KEY_PROPERTY;
  // A range on the time is of the cutoff's type, so `TimeCheck` has said all that there is to say of it.
  const where = spec.where?.filter((json) => {
    const condition = conditionFromJson(json, db.partition(only ?? ""));
    return cutoff === undefined || condition.property !== spec.property || !isRange(condition);
  });
  return about(
    { ...spec, where, uses: pruneUses(spec, walksTime) },
    walksTime ? surveying(checked, retryOf.length > 0 ? undefined : only, lookAside) : checked,
  );
}
