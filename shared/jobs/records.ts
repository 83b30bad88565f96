/**
 * What a job stores, and who writes it.
 *
 * - A job: `start` inserts it, `steer` changes its state, `split` adds shards and `close` removes
 *   them. No page touches it, so it is never hot.
 * - A shard: its worker writes it with every page. Others only raise its `step`, which fences
 *   that worker off, or note that it has stalled.
 * - Failures, undo data and the like: inserted with a page, and deleted by `cron`.
 */

import { z } from "zod";
import type { Database } from "../datastore/database.ts";
import { dueAt } from "../datastore/due-column.ts";
import { filter } from "../datastore/filters.ts";
import { KEY_PROPERTY, OWN_NAMESPACE } from "../datastore/names.ts";
import { RecordKind, type Store, type Stored } from "../datastore/record.ts";
import { booleanValue, timeValue } from "../datastore/values.ts";
import type { Key, Query } from "../datastore/wire.ts";
import { durationMs } from "../input/duration.ts";
import { show } from "../input/json.ts";
import type { Log } from "../runtime/log.ts";
import { withRetries } from "../runtime/retry.ts";
import { messageOf, StatusError } from "../runtime/status.ts";
import type { Range } from "../selection/range.ts";
import { type Segment, segmentSchema } from "../selection/source.ts";
import { specSchema } from "./spec.ts";
import { EMPTY_TALLY, tallySchema } from "./tally.ts";
import { WORKERS } from "./tasks.ts";

const jobSchema = z.object({
  id: z.string(),
  spec: specSchema,
  worker: z.enum(WORKERS),
  state: z.enum(["running", "paused", "done", "failed", "cancelled"]),
  createdAtMs: z.number(),
  /** What ages are measured from, if not that: a schedule's tick, or the start of the job that it retries. */
  asOfMs: z.number().optional(),
  startedBy: z.string(),
  schedule: z.string().optional(),
  /** A schedule's run that begins where earlier ones stopped. The rest is counted from the last that did not. */
  resume: z
    .object({ fromMs: z.number(), sinceMs: z.number(), runs: z.number(), changed: z.number() })
    .optional(),
  endedAtMs: z.number().optional(),
  /** Why it failed. */
  error: z.object({ status: z.string(), message: z.string() }).optional(),
  /** An estimate of the entities to scan. */
  total: z.number().optional(),
  /** How many times all its shards have finished and it has gone on. */
  pass: z.number(),
  /** How much of `maxEntities` its shards have been given. */
  reserved: z.number().optional(),
  /** The jobs whose failed entities this one is for. */
  retry: z
    .object({
      of: z.array(z.string()),
      /** The one of them whose unfinished shards no retry has taken on. */
      unreached: z.string().optional(),
    })
    .optional(),
  /** Unless it fails, it is not listed, and the next job on the same work deletes it. */
  routine: z.boolean().optional(),
  retriedBy: z.string().optional(),
  /** The latest of its undos that was not a dry run. */
  undoneBy: z.string().optional(),
  /** Its undos and its retry. */
  followers: z.array(z.string()).optional(),
  /** Its undo data is gone, or all its records are going. */
  cleared: z.enum(["undo", "all"]).optional(),
  /** The shards whose tallies are not yet in `tally`. */
  open: z.array(z.number()),
  /** The shard whose worker last closed any. */
  closedBy: z.number().optional(),
  /** How many shards there have been, which is also the next one's id. */
  shards: z.number(),
  tally: tallySchema,
});

const shardSchema = z.object({
  job: z.string(),
  id: z.number(),
  /** What it has left to do. */
  segments: z.array(segmentSchema),
  pages: z.number(),
  /** An estimate of all that it will have scanned, from when it was last split. */
  total: z.number().optional(),
  /** How many entities it may have changed, if the job has `maxEntities`. */
  ceiling: z.number().optional(),
  /** Only a task with this step may work on it. */
  step: z.number(),
  /** Which slice wrote the latest checkpoint, and on which of its tries. */
  checkpoint: z.object({ slice: z.string(), attempt: z.number() }).optional(),
  tally: tallySchema,
  /** When it was last heard from, or is next to run. */
  dueAtMs: z.number(),
  waiting: z
    .object({ reason: z.string(), detail: z.string().optional(), benched: z.boolean().optional() })
    .optional(),
  /** Present while it is getting nowhere. */
  stalled: z.object({ sinceMs: z.number(), slices: z.number() }).optional(),
});

export type Job = z.infer<typeof jobSchema>;
export type Shard = z.infer<typeof shardSchema>;

export const JOBS = new RecordKind("Job", jobSchema, (job, key) => {
  const untilMs = undoableUntilMs(job);
  return {
    running: booleanValue(job.state === "running"),
    // This one rises, as the list of jobs needs. Routine jobs, which can be many, are not in it.
    ...((!job.routine || job.state === "failed") && {
      createdAt: timeValue(BigInt(Math.ceil(job.createdAtMs)) * 1000n),
    }),
    ...(job.endedAtMs !== undefined && { endedAt: dueAt(job.endedAtMs, key) }),
    ...(untilMs !== undefined && { undoableUntil: dueAt(untilMs, key) }),
  };
});
export const SHARDS = new RecordKind("Shard", shardSchema);

/** Undefined unless the job has ended and has undo data. */
export function undoableUntilMs({ spec, endedAtMs, cleared }: Job): number | undefined {
  if (spec.undoFor === undefined || spec.dryRun || endedAtMs === undefined || cleared)
    return undefined;
  return endedAtMs + durationMs(spec.undoFor);
}

/** The name of a shard's next page. */
export function pageName({ job, id, pages }: Shard): string {
  return `${job}.${String(id).padStart(7, "0")}.${String(pages).padStart(9, "0")}`;
}

/** The records of a kind whose names start with `prefix` and a dot, as all of a job's do with its id. */
export function recordsOf(kind: string, prefix: string): Range {
  const at = (name: string) => ({ path: [{ kind, name }] });
  return {
    type: "range",
    namespace: OWN_NAMESPACE,
    kind,
    equals: [],
    property: KEY_PROPERTY,
    lower: { at: at(`${prefix}.`), inclusive: true },
    upper: { at: at(`${prefix}/`), inclusive: false },
  };
}

/** A record that is damaged, or that a newer Upkeep stored, must not hold up the others. */
export function skipping({ log }: { log: Log }): (error: unknown) => void {
  // Such a message names only the record.
  return (error) => log("WARNING", `record skipped: ${messageOf(error)}`);
}

export async function* jobsWhere(
  services: Store & { log: Log },
  query: Query,
  { strict = false }: { strict?: boolean } = {},
): AsyncIterable<Job> {
  let startCursor: Buffer | undefined;
  do {
    const { records, cursor } = await withRetries(services, () =>
      JOBS.query(
        services.db,
        { ...query, startCursor },
        100,
        strict ? undefined : skipping(services),
      ),
    );
    yield* records.map(({ value }) => value);
    startCursor = cursor;
  } while (startCursor?.length);
}

export function shardKey(db: Database, job: string, shard: number): Key {
  return SHARDS.key(db, `${job}.${shard}`);
}

export function newShard(job: string, id: number, segments: Segment[], nowMs: number): Shard {
  return { job, id, segments, pages: 0, step: 0, tally: EMPTY_TALLY, dueAtMs: nowMs };
}

export function openShards(db: Database, job: Job): Promise<Stored<Shard>[]> {
  return SHARDS.getAll(
    db,
    job.open.map((shard) => shardKey(db, job.id, shard)),
  );
}

export function hasEnded({ state }: Job): boolean {
  return state !== "running" && state !== "paused";
}

/** Throws a 404 for an id that no job could have, which Datastore might refuse as a name. */
export function jobKey(db: Database, id: string): Key {
  if (!/^[a-z0-9]{1,64}$/.test(id)) throw noSuchJob(id);
  return JOBS.key(db, id);
}

export function noSuchJob(id: string): StatusError {
  return new StatusError("NOT_FOUND", `there is no job ${show(id)}`);
}

/** A live worker writes its shard far more often than this, even when its calls time out. */
export const QUIET_MS = 60_000;

export function runningJobs(
  services: Store & { log: Log },
  options?: { strict: boolean },
): AsyncIterable<Job> {
  return jobsWhere(services, { filter: filter("running", "EQUAL", booleanValue(true)) }, options);
}

export async function getJob(db: Database, id: string): Promise<Job> {
  const job = await JOBS.get(db, jobKey(db, id));
  if (!job) throw noSuchJob(id);
  return job.value;
}
