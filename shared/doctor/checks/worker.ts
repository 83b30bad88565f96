/** Sends a job of one scratch entity through a worker's queue, as any other job would go. */

import { planJob, startJob } from "../../jobs/lifecycle/start.ts";
import type { TaskQueue, Worker } from "../../jobs/queue/tasks.ts";
import { getJob, hasEnded, type Job } from "../../jobs/records/job.ts";
import { openShards, type Shard } from "../../jobs/records/shard.ts";
import type { Reported } from "../compare-versions.ts";
import { quoted } from "../errors.ts";
import { type Finding, failed, ok, warning } from "../report.ts";
import type { Run } from "../run.ts";
import { SCRATCH } from "../scratch-record.ts";

/** Enough for an idle queue and a cold start, and short of the end of the run. */
const MAX_WAIT_MS = 40_000;
const POLL_MS = { first: 100, last: 3000 };
const REDEPLOY = 'Run "upkeep deploy", which restores the queues and the roles.';

type Result = Finding & { reported?: Reported };

export async function checkWorker(run: Run, worker: Worker): Promise<Result> {
  const { db, clock } = run.engine;
  const { id, refusal } = await start(run, worker);
  if (refusal !== undefined)
    return failed(`Its queue does not take a task (${refusal}). ${REDEPLOY}`);
  for (let pollMs = POLL_MS.first; ; pollMs = Math.min(2 * pollMs, POLL_MS.last)) {
    await clock.sleep(pollMs);
    const job = await run.call(() => getJob(db, id));
    if (hasEnded(job)) return ended(run, job);
    const [shard] = await run.call(() => openShards(db, job));
    const isLate = clock.now() - job.createdAtMs > MAX_WAIT_MS;
    const reason = shard?.value.waiting?.reason;
    if (isLate || reason === "paused" || reason === "daily") return unfinished(shard?.value);
  }
}

async function start(run: Run, worker: Worker): Promise<{ id: string; refusal?: string }> {
  // Kept from the engine, which would leave the task to `cron`, or raise the alarm for a failed job.
  let refusal: string | undefined;
  const tasks: TaskQueue = {
    async enqueue(...task) {
      refusal = await run
        .call(() => run.engine.tasks.enqueue(...task))
        .then(() => undefined, quoted);
    },
  };
  const engine = { ...run.engine, tasks };
  // A routine job is not listed among the user's.
  const plan = await planJob(engine, { type: "doctor" }, { internal: true, routine: true });
  const { id } = plan.job;
  const entity = run.entity(SCRATCH.key(engine.db, id), "waiting", id);
  await startJob(engine, { ...plan, job: { ...plan.job, worker } }, async () => [
    { insert: entity },
  ]);
  return { id, refusal };
}

async function ended(run: Run, job: Job): Promise<Result> {
  const { id, state, error, tally } = job;
  if (error?.message.includes('"doctor" is not a type of job'))
    return {
      ...failed(
        'Its queue works, but it is older than jobs and cannot run the job. Run "upkeep deploy".',
      ),
      reported: { type: "older" },
    };
  const [entity] = await run.read([SCRATCH.key(run.engine.db, id)]);
  if (state !== "done" || tally.counts.changed !== 1 || !entity)
    return failed(
      `The job ended as ${state}, with ${tally.counts.changed} of 1 entity changed${error ? ` (${error.status}: ${error.message})` : ""}. Look for the job ${id} in the worker's log.`,
    );
  return {
    ...ok("A job went through its queue, and changed its one entity."),
    reported: { type: "version", version: entity.text },
  };
}

function unfinished(shard: Shard | undefined): Finding {
  const { reason, detail = reason } = shard?.waiting ?? {};
  if (reason === undefined || reason === "stalled")
    return failed(
      `A job was enqueued, but did not finish in ${MAX_WAIT_MS / 1000} s. Check the worker's log, and whether its queue is paused or backed up. ${REDEPLOY} A new role can take 7 minutes to arrive.`,
    );
  return warning(
    `A job reached the worker, but has to wait (${detail}). See "upkeep throttle", and run "upkeep doctor" again when jobs can go on.`,
  );
}
