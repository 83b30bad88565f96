import { isRetryable } from "../runtime/errors.ts";
import { messageOf, StatusError } from "../runtime/status.ts";
import { dispatch } from "./dispatch.ts";
import type { Engine } from "./engine.ts";
import { failJob } from "./fail.ts";
import type { Job, Shard } from "./records.ts";

/** Enqueues shards. If the queue is only away, `cron` makes up for it; if it refuses, the job fails. */
export async function launch(
  engine: Engine,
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
