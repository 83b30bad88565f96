import type { Database } from "../../datastore/calls/database.ts";
import { CONTENDED_ATTEMPTS, type Stored } from "../../datastore/records/record.ts";
import type { Key, Mutation } from "../../datastore/wire/messages.ts";
import { isObject, show } from "../../input/json.ts";
import { validate } from "../../input/validate.ts";
import { findMistakes } from "../../mistakes/find.ts";
import { randomId } from "../../runtime/clock.ts";
import { isRefusal } from "../../runtime/errors.ts";
import { withRetries } from "../../runtime/retry.ts";
import { hasStatus, invalid, StatusError } from "../../runtime/status.ts";
import type { Segment } from "../../selection/sources/source.ts";
import { type Engine, normalized, operationOf } from "../engine.ts";
import type { Work } from "../operation.ts";
import { hasEnded, JOBS, type Job, jobKey } from "../records/job.ts";
import { newShard, SHARDS, shardKey } from "../records/shard.ts";
import { specSchema } from "../records/spec.ts";
import { EMPTY_TALLY } from "../records/tally.ts";
import type { Warning } from "../records/warnings.ts";
import type { Alongside } from "./control.ts";
import { fence, launch } from "./dispatch.ts";
import { workOf } from "./work.ts";

const MAX_FORGOTTEN_SHARDS = 16;

/** A job that has been checked and sized, and is yet to be stored. */
export interface Plan {
  job: Job;
  segments: Segment[];
  turn?: Work["turn"];
  preview?(): Promise<Warning[]>;
  /** The error that kept it from being checked for mistakes, which is no reason not to start it. */
  unchecked?: unknown;
}

/** Throws a 400 for a job that cannot work. Only Upkeep itself starts an `internal` type. */
export async function planJob(
  base: Engine,
  given: unknown,
  {
    internal = false,
    ...origin
  }: Pick<Job, "asOfMs" | "migration" | "proven" | "resume" | "retry" | "routine" | "schedule"> & {
    internal?: boolean;
  } = {},
): Promise<Plan> {
  const engine = { ...base, db: base.db.fork() };
  const { db, clock, random } = engine;
  if (!isObject(given))
    throw invalid(`${show(given)} is not a job; use an object like {"type": "prune", ...}`);
  const { worker } = operationOf(engine, given.type, internal);
  const known = { ...origin, id: randomId(random), createdAtMs: clock.now() };
  const spec = normalized(engine, given);
  const work = workOf(engine, { ...known, spec });
  const segments = await withRetries(engine, () => work.open(db.forProbes()));
  // The estimate only informs people.
  const total = await work.estimate(db.forProbes(), segments).catch(() => undefined);
  // A retry and a resumed run go on with work that has found its entities, and nobody reads a routine one.
  const isFresh = !origin.retry && !origin.resume && !origin.routine;
  const subjects = (isFresh && work.subjects?.(Boolean(total))) || [];
  const sure = { kinds: Object.keys(engine.config.kinds), proven: origin.proven };
  const checks = await Promise.allSettled(subjects.map((each) => findMistakes(db, each, sure)));
  const warnings = checks.flatMap((check) => (check.status === "fulfilled" ? check.value : []));
  const job: Job = {
    ...known,
    spec: validate(specSchema, spec),
    startedBy: engine.caller,
    worker,
    state: "running",
    total,
    pass: 0,
    open: [0],
    shards: 1,
    tally: {
      ...EMPTY_TALLY,
      billed: { ...db.billed, writes: 2 },
      findings: warnings.length > 0 ? { warnings } : {},
    },
  };
  const preview = async (): Promise<Warning[]> => (await work.preview?.(db, segments)) ?? [];
  const unchecked = checks.find((check) => check.status === "rejected")?.reason;
  return { job, segments, turn: work.turn, preview, unchecked };
}

/**
 * Stores a job as one shard, which splits itself once it proves to be big, and enqueues that. If
 * another job has its turn at the same work, that one is the answer.
 */
export async function startJob(
  engine: Engine,
  { job: fresh, segments, turn }: Plan,
  alongside: Alongside = async () => [],
): Promise<Job> {
  const { db, clock } = engine;
  const shard = newShard(fresh.id, 0, segments, clock.now());
  let [tried, forgets] = [false, true];
  const attempt = async (): Promise<Job> => {
    const landed = tried && (await JOBS.get(db, jobKey(db, fresh.id)));
    if (landed) return landed.value;
    tried = true;
    const taking = await turn?.(db);
    const last = taking?.latest && (await JOBS.get(db, jobKey(db, taking.latest.job)));
    if (last && taking.latest?.busy && !hasEnded(last.value)) {
      if (fresh.routine) return last.value;
      // Someone is now watching it, so it must be listed and kept.
      const joined = { ...last.value, routine: false };
      await db.commit([
        taking.give(joined.id),
        JOBS.replace(last, joined),
        ...(await alongside(joined)),
      ]);
      return joined;
    }
    // Whoever ended it may have died before its workers were stopped.
    if (last && taking.latest?.busy) await fence(engine, last.value);
    await db.commit([
      JOBS.insert(jobKey(db, fresh.id), fresh),
      SHARDS.insert(shardKey(db, fresh.id, shard.id), shard),
      ...(taking ? [taking.give(fresh.id)] : []),
      ...(last && forgets ? forgotten(db, last) : []),
      ...(await alongside(fresh)),
    ]);
    return fresh;
  };
  const job = await withRetries(engine, attempt, CONTENDED_ATTEMPTS).catch((error) => {
    if (!turn || !isRefusal(error)) throw error;
    // The last job's records may have made the commit too big.
    forgets = false;
    return withRetries(engine, attempt, CONTENDED_ATTEMPTS);
  });
  if (job.id !== fresh.id) return job;
  engine.log("INFO", "job started", { job: job.id, type: job.spec.type, startedBy: job.startedBy });
  return launch(engine, job, [shard]);
}

/** Whether planning failed for a reason that trying again will not mend. */
export function isRefusedPlan(error: unknown): error is StatusError {
  return hasStatus(error, "INVALID_ARGUMENT", "FAILED_PRECONDITION", "NOT_FOUND");
}

/** What was decided no longer holds, so trying the same commit again is of no use. */
class Overtaken extends Error {}

/** Starts a job that was decided on a record at `version`, or throws a conflict once that has changed. */
export function whileUnchanged<T>(
  db: Database,
  key: Key,
  version: string | undefined,
  start: (alongside: Alongside) => Promise<T>,
  alongside: Alongside,
): Promise<T> {
  return start(async (job) => {
    if ((await db.lookup([key]))[0]?.version !== version) throw new Overtaken();
    return alongside(job);
  }).catch((error) =>
    Promise.reject(
      error instanceof Overtaken
        ? new StatusError("ABORTED", "another caller got in first")
        : error,
    ),
  );
}

/** Deletes a routine job that is done, if one commit can. `cron` clears the others in time. */
function forgotten(db: Database, { key, value: job }: Stored<Job>): Mutation[] {
  if (!job.routine || job.state !== "done" || job.shards > MAX_FORGOTTEN_SHARDS) return [];
  return [key, ...Array.from({ length: job.shards }, (_, id) => shardKey(db, job.id, id))].map(
    (each) => ({ delete: each }),
  );
}
