/** Which of Upkeep's own records have had their time. */

import { guard } from "../../datastore/calls/database.ts";
import { PARTS } from "../../datastore/records/bundle.ts";
import type { Store } from "../../datastore/records/record.ts";
import { skipping } from "../../datastore/records/record.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { EntityResult, Key, Mutation } from "../../datastore/wire/messages.ts";
import { durationMs } from "../../input/duration.ts";
import { withRetries } from "../../runtime/retry.ts";
import { queryOf, recordsOf } from "../../selection/ranges/range.ts";
import { FAILURES } from "../records/failures.ts";
import { hasEnded, JOBS, type Job, jobKey, undoableUntilMs } from "../records/job.ts";
import { SHARDS } from "../records/shard.ts";
import { UNDOS } from "../records/undo-data.ts";
import { type Cleaner, type CleanupStep, rotated } from "./cleaner.ts";
import { visitDue } from "./due-scan.ts";

export interface Clearable {
  /** Kinds with the due column `expiresAt`. */
  expiring: string[];
  /** Kinds in which operations store records under a page's name. */
  ofJobs: string[];
  /** How long a job's records stay after it has ended. */
  keepFor: string;
}

/** The records of a kind whose names start so. */
type Prefix = [kind: string, prefix: string];

/** The steps that delete expired records, expired undo data and old jobs. */
export function clearingOld({ expiring, ofJobs, keepFor }: Clearable): CleanupStep[] {
  return [
    (cleaner) => clearJobs(cleaner, ofJobs, keepFor),
    ...expiring.map((kind) => (cleaner: Cleaner) => clearExpired(cleaner, kind)),
  ];
}

function clearExpired(cleaner: Cleaner, kind: string): Promise<void> {
  return visitDue(cleaner, {
    kind,
    column: "expiresAt",
    beforeMs: cleaner.engine.clock.now(),
    async visit(rows) {
      const records = rows.map(({ entity: { key }, version }) => ({ key, version }));
      // Such a record may come into use again.
      const left = await cleaner.remove(records, (some) =>
        some.map(({ key, version }) => ({ delete: key, ...guard(version) })),
      );
      return records.length - left.length;
    },
  });
}

async function clearJobs(cleaner: Cleaner, kinds: string[], keepFor: string): Promise<void> {
  const { clock, random } = cleaner.engine;
  const each = (column: string, beforeMs: number, clear: (job: Job) => Promise<boolean>) => {
    const visit = async (rows: EntityResult[]): Promise<number> => {
      let cleared = 0;
      for (const { value: job } of JOBS.readAll(rotated(rows, random), skipping(cleaner.engine)))
        await cleaner.attempt(async () => {
          if (!cleaner.stopped && (await clear(job))) cleared++;
        });
      return cleared;
    };
    return cleaner.attempt(() => visitDue(cleaner, { kind: JOBS.kind, column, beforeMs, visit }));
  };
  await each("undoableUntil", clock.now(), (job) => clearUndo(cleaner, job));
  await each(
    "endedAt",
    clock.now() - durationMs(keepFor),
    async (job) => undoableUntilMs(job) === undefined && clearJob(cleaner, job, kinds),
  );
}

async function clearUndo(cleaner: Cleaner, job: Job): Promise<boolean> {
  const { engine } = cleaner;
  const prefixes: Prefix[] = [
    [UNDOS.kind, job.id],
    [PARTS.kind, `${job.id}.${UNDOS.kind}`],
  ];
  if (!(await isFree(engine, job)) || !(await clearPrefixes(cleaner, prefixes))) return false;
  await JOBS.change(
    engine,
    jobKey(engine.db, job.id),
    (old): Job | undefined => old && { ...old, cleared: old.cleared ?? "undo" },
  );
  return true;
}

/** The job's own record goes last, so that a tick that is cut short leaves nothing unlisted. */
async function clearJob(cleaner: Cleaner, job: Job, kinds: string[]): Promise<boolean> {
  const { engine } = cleaner;
  const key = jobKey(engine.db, job.id);
  const marked = await JOBS.change(
    engine,
    key,
    async (old): Promise<Job | undefined> =>
      old && old.cleared !== "all" && (await isFree(engine, old))
        ? { ...old, cleared: "all" }
        : old,
  );
  const prefixes = [...kinds, PARTS.kind, FAILURES.kind, SHARDS.kind].map(
    (kind): Prefix => [kind, job.id],
  );
  if (marked?.cleared !== "all" || !(await clearPrefixes(cleaner, prefixes))) return false;
  return (await cleaner.remove([{ key }], deletesOf)).length === 0;
}

/** Says whether all are gone. */
async function clearPrefixes(cleaner: Cleaner, prefixes: Prefix[]): Promise<boolean> {
  let complete = true;
  for (const prefix of prefixes) if (!(await clearPrefix(cleaner, prefix))) complete = false;
  if (complete) for (const prefix of prefixes) delete cleaner.positions.ranges[prefix.join(" ")];
  return complete;
}

async function clearPrefix(cleaner: Cleaner, [kind, prefix]: Prefix): Promise<boolean> {
  const { ranges } = cleaner.positions;
  const id = [kind, prefix].join(" ");
  const range = recordsOf(kind, prefix);
  const home = cleaner.engine.db.partition(range.namespace);
  let complete = true;
  for (let name = ranges[id]; !cleaner.stopped; ) {
    const lower = name ? { at: { path: [{ kind, name }] }, inclusive: false } : range.lower;
    const { rows, finished } = await cleaner.query({
      ...queryOf({ ...range, lower }, home),
      ...KEYS_ONLY,
    });
    const left = await cleaner.remove(
      rows.map(({ entity }) => entity),
      deletesOf,
    );
    complete &&= left.length === 0;
    name = rows.at(-1)?.entity.key.path[0]?.name;
    // The position stays before a record that is stuck, so that it is tried again.
    if (complete && name) ranges[id] = name;
    if (finished) return complete;
  }
  return false;
}

function deletesOf(records: { key: Key }[]): Mutation[] {
  return records.map(({ key }) => ({ delete: key }));
}

/** Whether no undo or retry is still reading the job's records. */
async function isFree(engine: Store, { followers = [] }: Job): Promise<boolean> {
  const { db } = engine;
  const jobs = await withRetries(engine, () =>
    JOBS.getAll(
      db,
      followers.map((id) => jobKey(db, id)),
    ),
  );
  return jobs.every(({ value }) => hasEnded(value));
}
