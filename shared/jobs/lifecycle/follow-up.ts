/** Jobs that start from what an ended one stored: its undo, and its retry. */
import * as z from "zod";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import { type Engine, operationOf } from "../engine.ts";
import {
  getJob,
  hasEnded,
  JOBS,
  type Job,
  jobKey,
  noSuchJob,
  undoableUntilMs,
} from "../records/job.ts";
import { openShards } from "../records/shard.ts";
import { commonFields } from "../records/spec.ts";
import type { Alongside } from "./control.ts";
import { fence } from "./dispatch.ts";
import { planJob, startJob } from "./start.ts";

const { rate, maxShards, dryRun, maxEntities } = commonFields;
export const undoOptionsSchema = z.strictObject({ rate, maxShards, dryRun });

export const retryOptionsSchema = z.strictObject({ rest: z.boolean().default(false), maxEntities });

/** Undoing twice is harmless: an entity that is already as it was is skipped. */
export async function undoJob(
  engine: Engine,
  id: string,
  options: z.infer<typeof undoOptionsSchema>,
  alongside?: Alongside,
): Promise<Job> {
  const check = (job: Job): void => {
    const refuse = refusal(job, "undo");
    if (job.spec.undoFor === undefined) throw refuse("it was started without undoFor");
    const untilMs = undoableUntilMs(job);
    if (untilMs === undefined || untilMs <= engine.clock.now())
      throw refuse("its undo data has expired");
  };
  const job = await withRetries(engine, () => getJob(engine.db, id));
  check(job);
  await withRetries(engine, () => checkRetryUndone(engine, job));
  await fence(engine, job);
  const plan = await planJob(engine, { type: "undo", job: id, ...options }, { internal: true });
  const total = job.state === "done" ? job.tally.counts.changed : undefined;
  return startJob(
    engine,
    { ...plan, job: { ...plan.job, total } },
    following(engine, id, check, alongside),
  );
}

/** A retry may have changed the same entities further, and has its own undo data. */
async function checkRetryUndone({ db }: Engine, job: Job): Promise<void> {
  const read = async (ids: string[]): Promise<Job[]> =>
    (
      await JOBS.getAll(
        db,
        ids.map((id) => jobKey(db, id)),
      )
    ).map(({ value }) => value);
  const [retry] = await read(job.retriedBy ? [job.retriedBy] : []);
  if (!retry || retry.cleared) return;
  const undos = (await read(retry.followers ?? [])).filter(
    ({ id, spec }) => id !== retry.retriedBy && !spec.dryRun,
  );
  if (!undos.some(({ open }) => open.length === 0))
    throw refusal(job, "undo")(`undo its retry, job ${retry.id}, first`);
}

/**
 * Starts a job for the entities that failed, and with `rest` for those never reached too. A job has
 * one retry, or a transform could be applied twice. Asking again gives that same one, unless it
 * asks for a `rest` that is still left.
 */
export async function retryJob(
  engine: Engine,
  id: string,
  options: z.infer<typeof retryOptionsSchema>,
  alongside?: Alongside,
): Promise<Job> {
  const { rest, maxEntities } = options;
  const read = (each: string): Promise<Job> => withRetries(engine, () => getJob(engine.db, each));
  const check = (job: Job): void => {
    const refuse = refusal(job, "retry");
    if (job.state === "done" && !(rest && job.retry?.unreached))
      throw refuse("nothing in it failed");
    const { noRetry } = operationOf(engine, job.spec.type);
    if (noRetry) throw refuse(noRetry);
    if (job.cleared === "all") throw refuse("its records are being cleared");
    if (job.retriedBy) throw refuse(`job ${job.retriedBy} is its retry`);
  };
  const job = await read(id);
  if (job.retriedBy) {
    const earlier = await read(job.retriedBy);
    return rest && earlier.retry?.unreached
      ? retryJob(engine, earlier.id, options, alongside)
      : earlier;
  }
  check(job);
  // Whoever ended it may have died before its workers were stopped.
  await fence(engine, job);
  const unreached = job.retry ? job.retry.unreached : job.open.length > 0 ? id : undefined;
  const retry = {
    of: [...(job.retry?.of ?? []), id],
    unreached: rest ? undefined : unreached,
  };
  const plan = await planJob(
    engine,
    { ...job.spec, maxEntities: maxEntities ?? job.spec.maxEntities },
    { retry, migration: job.migration, asOfMs: job.asOfMs ?? job.createdAtMs },
  );
  // All that a retry has left was asked for before.
  const unfinished = [
    ...(job.retry ? [job] : []),
    ...(rest && unreached ? [await read(unreached)] : []),
  ];
  const shards = (
    await withRetries(engine, () =>
      Promise.all(unfinished.map((each) => openShards(engine.db, each))),
    )
  ).flat();
  const segments = [...plan.segments, ...shards.flatMap(({ value }) => value.segments)];
  const total = shards.length > 0 ? undefined : plan.job.total;
  return startJob(
    engine,
    { job: { ...plan.job, total }, segments },
    following(engine, id, check, alongside),
  );
}

/** Throws for what rules out any follow-up, and gives the way to refuse for other reasons. */
function refusal(job: Job, verb: string): (why: string) => Error {
  const refuse = (why: string): Error =>
    new StatusError("FAILED_PRECONDITION", `cannot ${verb} job ${job.id}: ${why}`);
  if (job.spec.dryRun) throw refuse("it was a dry run");
  if (!hasEnded(job)) throw refuse(`it is ${job.state}; cancel it, or let it end`);
  return refuse;
}

/** Notes the new job on the old one in the same commit, so that `cron` keeps what it reads. */
function following(
  { db }: Engine,
  id: string,
  check: (job: Job) => void,
  alongside: Alongside = async () => [],
): Alongside {
  return async (follower) => {
    const stored = await JOBS.get(db, jobKey(db, id));
    if (!stored) throw noSuchJob(id);
    const old = stored.value;
    check(old);
    const followers = [...(old.followers ?? []), follower.id];
    const retriedBy = follower.retry ? follower.id : old.retriedBy;
    const undoneBy = follower.retry || follower.spec.dryRun ? old.undoneBy : follower.id;
    return [
      JOBS.replace(stored, { ...old, followers, retriedBy, undoneBy }),
      ...(await alongside(follower)),
    ];
  };
}
