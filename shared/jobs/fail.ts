import { describeError, logError } from "../runtime/log.ts";
import { StatusError } from "../runtime/status.ts";
import { fence } from "./dispatch.ts";
import type { Engine } from "./engine.ts";
import { JOBS, type Job, jobKey } from "./records.ts";

/** On the log line of every job that fails, for an alert to match. */
export const JOB_FAILED = { event: "job-failed" };

/** Ends a running job as failed. */
export async function failJob(
  engine: Engine,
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
