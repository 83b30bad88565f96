/** From an operation's decision to a commit. The safeguards that every job has are applied here. */

import type { Change } from "../../changes/change.ts";
import { spared } from "../../changes/change.ts";
import { isProtected, type KindsConfig } from "../../changes/settings.ts";
import { billFor } from "../../datastore/calls/billed.ts";
import { type Database, guard } from "../../datastore/calls/database.ts";
import type { Mutation } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { mutationBytes } from "../../datastore/wire/size.ts";
import type { Segment } from "../../selection/sources/source.ts";
import type { Cost } from "../../throttle/lease/lease.ts";
import { realRunAdds, sample } from "../dry-run.ts";
import type { Decision } from "../operation.ts";
import { recordFailure, unfailed } from "../records/failures.ts";
import { addFindings, kindPath, sums } from "../records/findings.ts";
import { pageName, type Shard } from "../records/shard.ts";
import type { Spec } from "../records/spec.ts";
import type { Tally } from "../records/tally.ts";
import { undoRecords } from "../records/undo-data.ts";

/** A page that is ready to commit. */
export interface PageCommit extends Pick<Decision, "committed"> {
  mutations: Mutation[];
  rest: Segment[];
  tally: Omit<Tally, "billed">;
  cost: Cost;
  /** Of the commit, or of the one that a dry run stands for. */
  realBytes: number;
}

export async function buildCommit(
  { db, config }: { db: Database; config: KindsConfig },
  spec: Spec,
  shard: Shard,
  decision: Decision,
): Promise<PageCommit> {
  const { skipped, counted = 0, rest, records = [], findings = [] } = decision;
  const barred = decision.changes.filter(
    ({ key, after }) => !after && isProtected(config, kindOf(key)),
  );
  const changes =
    barred.length > 0
      ? decision.changes.filter((change) => !barred.includes(change))
      : decision.changes;
  const failures = await unfailed(db, shard.job, [
    ...decision.failures,
    ...barred.map(({ key }) => spared(key)),
  ]);

  const writes = [
    ...changes.map(mutationOf),
    ...(spec.undoFor ? undoRecords(db, shard.job, pageName(shard), changes) : []),
  ];
  const mutations = [
    ...(spec.dryRun ? [] : writes),
    ...records,
    ...failures.map((failure) => recordFailure(db, shard.job, failure)),
  ];
  const dryRunFindings = spec.dryRun
    ? [realRunAdds(billFor(writes)), ...(await sample(db, changes, shard.tally.findings))]
    : [];
  const byKind = sums(
    changes.map(({ key, after, counts = 1 }) => [
      kindPath(key, after ? "written" : "deleted"),
      counts,
    ]),
  );

  const changed = changes.reduce((sum, { counts = 1 }) => sum + counts, counted);
  const scanned = changed + skipped + failures.length;
  const bytes = bytesOf(mutations);
  return {
    committed: decision.committed,
    realBytes: spec.dryRun ? bytes + bytesOf(writes) : bytes,
    mutations,
    rest,
    tally: {
      counts: { scanned, changed, skipped, failed: failures.length },
      findings: addFindings(byKind, ...dryRunFindings, ...findings),
    },
    cost: {
      // The checkpoint is a write too.
      writes: mutations.length + 1,
      bytes,
      entities: scanned,
    },
  };
}

function bytesOf(mutations: Mutation[]): number {
  return mutations.reduce((sum, mutation) => sum + mutationBytes(mutation), 0);
}

function mutationOf({ key, before, after: properties }: Change): Mutation {
  if (!before) return properties ? { insert: { key, properties } } : { delete: key };
  return {
    ...(properties ? { update: { key, properties } } : { delete: key }),
    ...guard(before.version),
  };
}
