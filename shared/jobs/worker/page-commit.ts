/** From an operation's decision to a commit: the kinds' rules, failures, undo data, and samples for a dry run. */

import type { Change, Failure } from "../../changes/change.ts";
import { type Applied, applyChanges, type Writes } from "../../changes/rules/apply.ts";
import { SEQUENCES } from "../../changes/rules/managed-properties.ts";
import { Restricted } from "../../changes/rules/restrict.ts";
import { DRY_CLAIMS } from "../../changes/rules/unique.ts";
import { Workspace } from "../../changes/workspace.ts";
import { billFor } from "../../datastore/calls/billed.ts";
import { keyOf, type Mutation } from "../../datastore/wire/messages.ts";
import { kindOf, OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { mutationBytes } from "../../datastore/wire/size.ts";
import { digest } from "../../runtime/digest.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Segment } from "../../selection/sources/source.ts";
import type { Cost } from "../../throttle/lease/lease.ts";
import { realRunAdds, sample } from "../dry-run.ts";
import type { Engine } from "../engine.ts";
import type { Decision } from "../operation.ts";
import { recordFailure, unfailed } from "../records/failures.ts";
import { addFindings, type Findings, kindPath, type Path, sums } from "../records/findings.ts";
import { pageName, type Shard } from "../records/shard.ts";
import type { Spec } from "../records/spec.ts";
import type { Tally } from "../records/tally.ts";
import { undoRecords } from "../records/undo-data.ts";

/** A page that is ready to commit. */
export interface PageCommit extends Writes, Pick<Decision, "committed"> {
  rest: Segment[];
  tally: Omit<Tally, "billed">;
  cost: Cost;
  /** Of the commit, or of the one that a dry run stands for. */
  realBytes: number;
  /** It moves a sequence on, and so would conflict with the like pages of other shards. */
  numbers: boolean;
  /** It writes entities besides those that it read, which a later page may read. */
  puts: boolean;
}

/** What the rules read is locked if there is a `transaction`. */
export async function buildCommit(
  { db, config, indexes, clock }: Pick<Engine, "db" | "config" | "indexes" | "clock">,
  spec: Spec,
  shard: Shard,
  proposed: Decision,
  transaction?: Buffer,
): Promise<PageCommit> {
  const page = pageName(shard);
  const applied = await applyChanges(
    {
      space: new Workspace(db, transaction),
      config,
      indexes,
      origin: "job",
      nowMs: clock.now(),
      id: digest(page),
      dryRun: spec.dryRun ? shard.job : undefined,
      ...proposed.rules,
    },
    proposed.changes,
  );
  const judged = withRefusals(proposed, applied);
  const decision = (await proposed.settle?.(judged, applied.changes)) ?? judged;
  const { skipped, counted = 0, recovered = 0, rest, records = [], findings = [] } = decision;
  const failures = await unfailed(db, shard.job, decision.failures);
  const { changes } = applied;
  const ruled = decision.writes ?? applied;

  const undoData = spec.undoFor ? undoRecords(db, shard.job, page, changes) : [];
  const writes = [...ruled.mutations, ...undoData];
  const omitted = spec.dryRun ? writes.filter((each) => !isOf(DRY_CLAIMS, each)) : [];
  const mutations = [
    ...(spec.dryRun ? writes.filter((each) => isOf(DRY_CLAIMS, each)) : writes),
    ...records,
    ...failures.map((failure) => recordFailure(db, shard.job, failure)),
  ];
  const dryRunFindings = spec.dryRun
    ? [realRunAdds(billFor(omitted)), ...(await sample(db, changes, shard.tally.findings))]
    : [];

  const changed = changes.reduce((sum, { counts = 1 }) => sum + counts, counted);
  const failed = failures.length - recovered;
  const bytes = bytesOf(mutations);
  const outbox = spec.dryRun ? [] : ruled.outbox;
  return {
    committed: decision.committed,
    realBytes: bytes + bytesOf(omitted),
    mutations,
    preconditions: spec.dryRun ? [] : ruled.preconditions,
    outbox,
    numbers: changes.some(({ after }) => after) && mutations.some((each) => isOf(SEQUENCES, each)),
    puts: decision.changes.some(({ puts, isMove }) => puts?.length && !isMove),
    rest,
    tally: {
      counts: { scanned: changed + skipped + failed, changed, skipped, failed },
      findings: addFindings(byKind(changes), ...dryRunFindings, ...findings),
    },
    cost: {
      // The checkpoint is a write too.
      writes: mutations.length + 1,
      bytes,
      entities: changed + skipped + failures.length,
    },
  };
}

function withRefusals(decision: Decision, { results }: Applied): Decision {
  const changes: Change[] = [];
  const failures: Failure[] = [...decision.failures];
  for (const [i, change] of decision.changes.entries()) {
    const result = results[i];
    if (!(result instanceof StatusError)) changes.push(change);
    else {
      // A later page could not make a transform's puts again.
      const canWait = change.isMove || !change.puts?.length;
      const blocked = result instanceof Restricted && canWait ? change : undefined;
      failures.push({
        key: change.key,
        cause: result.message,
        blocked,
        isDuplicate: result.status === "ALREADY_EXISTS",
      });
    }
  }
  return { ...decision, changes, failures };
}

function byKind(changes: Change[]): Findings {
  const runs: [Path, number][] = [];
  for (const [i, { key, after, counts = 1 }] of changes.entries()) {
    // Neighbours are nearly always alike, and spelling a path is slow.
    const [last, run] = [changes[i - 1], runs.at(-1)];
    if (last && run && kindOf(last.key) === kindOf(key) && !last.after === !after) run[1] += counts;
    else runs.push([kindPath(key, after ? "written" : "deleted"), counts]);
  }
  return sums(runs);
}

function isOf({ kind }: { kind: string }, mutation: Mutation): boolean {
  const key = keyOf(mutation);
  return key?.partitionId.namespaceId === OWN_NAMESPACE && kindOf(key) === kind;
}

function bytesOf(mutations: Mutation[]): number {
  return mutations.reduce((sum, mutation) => sum + mutationBytes(mutation), 0);
}
