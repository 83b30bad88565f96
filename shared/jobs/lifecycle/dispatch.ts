/** Enqueueing cannot join a transaction, so it always follows the commit that calls for it. */

import { digest } from "../../runtime/digest.ts";
import { isRetryable } from "../../runtime/errors.ts";
import { describeError, logError } from "../../runtime/log.ts";
import { withRetries } from "../../runtime/retry.ts";
import { messageOf, StatusError } from "../../runtime/status.ts";
import type { Dispatcher } from "../engine.ts";
import { JOBS, type Job, jobKey } from "../records/job.ts";
import { openShards, SHARDS, type Shard, shardKey } from "../records/shard.ts";

/**
 * Enqueues each shard's current step. A step's task has one name, so doing this twice is harmless,
 * but also useless if that task is lost: a `salt` gives it a new name.
 */
export async function dispatch(
  engine: Dispatcher,
  job: Job,
  shards: Shard[],
  salt = "",
): Promise<void> {
  const outcomes = await Promise.allSettled(
    shards.map(({ id: shard, step, dueAtMs }) => {
      // Cloud Tasks slows down on names that share a prefix.
      const name = digest(job.id, shard, step, salt);
      const atMs = dueAtMs > engine.clock.now() ? dueAtMs : undefined;
      return withRetries(engine, () =>
        engine.tasks.enqueue(job.worker, name, { job: job.id, shard, step }, atMs),
      );
    }),
  );
  // Only now: a function gets no CPU for calls that are still open when it answers.
  for (const outcome of outcomes) if (outcome.status === "rejected") throw outcome.reason;
}

/** Raises the shards' steps. Once this returns, no worker that was running them can commit. */
export async function fence(
  engine: Dispatcher,
  job: Job,
  shards: number[] = job.open,
): Promise<Shard[]> {
  const fenced = shards.map((id) =>
    SHARDS.change(
      engine,
      shardKey(engine.db, job.id, id),
      (shard) =>
        shard && {
          ...shard,
          step: shard.step + 1,
          dueAtMs: engine.clock.now(),
          waiting: undefined,
          stalled: undefined,
        },
    ),
  );
  return (await Promise.all(fenced)).flatMap((shard) => shard ?? []);
}

/** Runs now some of the shards that were put off until later: by default, those that a new rate could help. */
export async function wake(
  engine: Dispatcher,
  job: Job,
  pick = (all: Shard[]): Shard[] => all.filter(({ waiting }) => waiting?.reason !== "daily"),
): Promise<void> {
  const shards = (await openShards(engine.db, job)).map(({ value }) => value);
  const ids = pick(shards.filter(({ waiting }) => waiting)).map(({ id }) => id);
  await dispatch(engine, job, await fence(engine, job, ids));
}

/** Enqueues shards. If the queue is only away, `cron` makes up for it; if it refuses, the job fails. */
export async function launch(
  engine: Dispatcher,
  job: Job,
  shards: Shard[],
  salt?: string,
): Promise<Job> {
  try {
    await dispatch(engine, job, shards, salt);
    return job;
  } catch (error) {
    const message = `cannot enqueue a task for ${job.worker}: ${messageOf(error)}`;
    if (error instanceof StatusError && !isRetryable(error)) {
      return (await failJob(engine, job.id, new StatusError(error.status, message))) ?? job;
    }
    engine.log("WARNING", message, { job: job.id });
    return job;
  }
}

/** On the log line of every job that fails, for an alert to match. */
export const JOB_FAILED = { event: "job-failed" };

/** Ends a running job as failed. */
export async function failJob(
  engine: Dispatcher,
  id: string,
  cause: unknown,
): Promise<Job | undefined> {
  const error = {
    status: cause instanceof StatusError ? cause.status : "INTERNAL",
    message: cause instanceof StatusError ? cause.message : describeError(cause),
  };
  logError(engine.log, "job failed", cause, { job: id, ...JOB_FAILED });
  const job = await JOBS.change(engine, jobKey(engine.db, id), (old): Job | undefined =>
    old?.state === "running"
      ? { ...old, state: "failed", error, endedAtMs: engine.clock.now() }
      : old,
  );
  if (job?.state === "failed") await fence(engine, job);
  return job;
}
