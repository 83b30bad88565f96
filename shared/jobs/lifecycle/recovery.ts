import { randomId } from "../../runtime/clock.ts";
import { logError } from "../../runtime/log.ts";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Dispatcher } from "../engine.ts";
import { type Job, runningJobs } from "../records/job.ts";
import { openShards, QUIET_MS, SHARDS, type Shard } from "../records/shard.ts";
import { failJob, launch } from "./dispatch.ts";

/** Long enough for an outage or a backlog in the queue. */
export const MAX_STALL_MS = 6 * 3_600_000;

/** Enqueues again the shards that have gone quiet, or `all` of them, and says how many. */
export async function recoverShards(engine: Dispatcher, all: boolean): Promise<number> {
  let revived = 0;
  for await (const job of runningJobs(engine)) {
    // One job's trouble must not keep the others stalled.
    revived += await recoverJob(engine, job, all).catch((error) => {
      logError(engine.log, "cannot recover a job", error, { job: job.id });
      return 0;
    });
  }
  return revived;
}

export async function recoverJob(engine: Dispatcher, job: Job, all = false): Promise<number> {
  const nowMs = engine.clock.now();
  const isQuiet = (shard: Shard): boolean => nowMs - shard.dueAtMs >= QUIET_MS;
  const shards = await withRetries(engine, () => openShards(engine.db, job));
  if (shards.length < job.open.length) {
    await failJob(
      engine,
      job.id,
      new StatusError("DATA_LOSS", "a record of one of the job's shards was deleted"),
    );
    return 0;
  }
  const revived: Shard[] = [];
  for (const { key, value } of shards.filter(({ value }) => all || isQuiet(value))) {
    const { sinceMs = nowMs, slices = 0 } = value.stalled ?? {};
    const detail = `no task has run on ${job.worker} since ${new Date(sinceMs).toISOString()}; check its queue and its logs`;
    if (!all && nowMs - sinceMs > MAX_STALL_MS) {
      await failJob(engine, job.id, new StatusError("DEADLINE_EXCEEDED", detail));
      return 0;
    }
    // The step stays, so a worker that was only slow carries on.
    const note = {
      dueAtMs: nowMs,
      waiting: { reason: "stalled", detail },
      stalled: { sinceMs, slices },
    };
    const shard = all
      ? { ...value, dueAtMs: value.waiting?.reason === "rate" ? value.dueAtMs : nowMs }
      : await SHARDS.change(engine, key, (old) =>
          old && isQuiet(old) ? { ...old, ...note } : old,
        );
    if (shard) revived.push(shard);
  }
  await launch(engine, job, revived, randomId(engine.random));
  return revived.length;
}
