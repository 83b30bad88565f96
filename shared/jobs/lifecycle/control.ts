/** The changes that a caller can make to a job. */
import type { Mutation } from "../../datastore/wire/messages.ts";
import { inField } from "../../input/validate.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Engine } from "../engine.ts";
import { hasEnded, JOBS, type Job, jobKey, noSuchJob } from "../records/job.ts";
import { fence, launch, wake } from "./dispatch.ts";
import { workOf } from "./work.ts";

/** Mutations to commit together with a job's change. */
export type Alongside = (job: Job) => Promise<Mutation[]>;

export const CONTROLS = ["pause", "resume", "cancel"] as const;
export type Control = (typeof CONTROLS)[number];
const STATES = { pause: "paused", resume: "running", cancel: "cancelled" } as const;

/** Once a pause or a cancel returns, the job writes nothing more. Repeating a step is harmless. */
export async function controlJob(
  engine: Engine,
  id: string,
  control: Control,
  alongside?: Alongside,
): Promise<Job> {
  const state = STATES[control];
  const edit = (job: Job | undefined): Job => {
    if (!job) throw noSuchJob(id);
    if (hasEnded(job) && job.state !== state) throw ended(job, control);
    // Under a config that lacks its transform, say, the job would fail for good.
    if (state === "running") inField(`cannot resume job ${id}`, () => workOf(engine, job));
    if (job.state === state) return job;
    return { ...job, state, endedAtMs: state === "cancelled" ? engine.clock.now() : undefined };
  };
  return enforceState(engine, await JOBS.change(engine, jobKey(engine.db, id), edit, alongside));
}

/**
 * Stops a job's workers, and starts new ones if it should run. If this never happens, workers still
 * see the state within seconds, and `cron` starts any that should be running.
 */
export async function enforceState(engine: Engine, job: Job): Promise<Job> {
  const shards = await fence(engine, job);
  return job.state === "running" ? launch(engine, job, shards) : job;
}

/** Without a `rate`, only the budget holds the job. */
export async function changeRate(
  engine: Engine,
  id: string,
  rate: number | undefined,
): Promise<Job> {
  const job = await JOBS.change(engine, jobKey(engine.db, id), (old) => {
    if (!old) throw noSuchJob(id);
    if (hasEnded(old)) throw ended(old, "change the rate of");
    return { ...old, spec: { ...old.spec, rate } };
  });
  if (job.state === "running") await wake(engine, job);
  return job;
}

function ended({ id, state }: Job, verb: string): StatusError {
  return new StatusError(
    "FAILED_PRECONDITION",
    `cannot ${verb} job ${id}: it has ended as ${state}`,
  );
}
