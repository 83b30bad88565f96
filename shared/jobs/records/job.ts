/**
 * A job's record. `start` inserts it, `control` changes its state, `split` adds shards and `close`
 * removes them. No page touches it, so it is never hot.
 */

import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { dueAt } from "../../datastore/records/due-column.ts";
import { RecordKind, type Store, skipping } from "../../datastore/records/record.ts";
import { filter } from "../../datastore/wire/filters.ts";
import type { Key, Query } from "../../datastore/wire/messages.ts";
import { booleanValue, timeValue } from "../../datastore/wire/values.ts";
import { durationMs } from "../../input/duration.ts";
import { show } from "../../input/json.ts";
import type { Log } from "../../runtime/log.ts";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import { WORKERS } from "../queue/tasks.ts";
import { specSchema } from "./spec.ts";
import { tallySchema } from "./tally.ts";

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
  migration: z.string().optional(),
  /** A schedule's run that begins where earlier ones stopped. The rest is counted from the last that did not. */
  resume: z
    .object({ fromMs: z.number(), sinceMs: z.number(), runs: z.number(), changed: z.number() })
    .optional(),
  /** A schedule's run whose spec changed entities in an earlier one, with no warning. */
  proven: z.boolean().optional(),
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

export type Job = z.infer<typeof jobSchema>;
export const JOBS = new RecordKind("Job", jobSchema, (job, key) => {
  const untilMs = undoableUntilMs(job);
  return {
    running: booleanValue(job.state === "running"),
    // This one rises, as the list of jobs needs. Routine jobs, which can be many, are not in it.
    ...((!job.routine || job.state === "failed") && {
      createdAt: timeValue(BigInt(Math.ceil(job.createdAtMs)) * 1000n),
    }),
    ...(job.endedAtMs !== undefined && !isOwed(job) && { endedAt: dueAt(job.endedAtMs, key) }),
    ...(untilMs !== undefined && { undoableUntil: dueAt(untilMs, key) }),
  };
});

/** A migration must be able to finish what such a job has left, however long that takes, so it is never cleared. */
function isOwed({ migration, state, retry }: Job): boolean {
  return migration !== undefined && (state !== "done" || retry?.unreached !== undefined);
}

/** Undefined unless the job has ended and has undo data. */
export function undoableUntilMs({ spec, endedAtMs, cleared }: Job): number | undefined {
  if (spec.undoFor === undefined || spec.dryRun || endedAtMs === undefined || cleared)
    return undefined;
  return endedAtMs + durationMs(spec.undoFor);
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
