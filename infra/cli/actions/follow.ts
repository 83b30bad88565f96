import { setTimeout } from "node:timers/promises";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { foundDifferences } from "../../../shared/operations/copy/diff-report.ts";
import { isRetryable } from "../../../shared/runtime/errors.ts";
import type { Target, TargetOptions } from "../options/target.ts";
import { describeJob } from "../terminal/describe-job.ts";
import { EXIT, note, print } from "../terminal/output.ts";
import { Progress } from "../terminal/progress.ts";

/** Each look is a billed read for each shard, so a long job is looked at less often. */
const POLL_MS = { first: 25, last: 1000, overnight: 60_000 };
const SWEEP_EVERY_MS = 30_000;
/** Enough for a restart of the local stack, or a deployment. */
const MAX_OUTAGE_MS = 60_000;

export type FollowOptions = TargetOptions & { detach?: boolean };

/** Follows a job that has just been started, unless asked not to. */
export async function started(target: Target, job: JobView, options: FollowOptions): Promise<void> {
  if (options.detach) return printer(options)(job);
  note(`Started job ${job.id}`);
  await follow(target, job, printer(options));
}

export function printer(options: TargetOptions): (job: JobView) => void {
  return (job) => print(options, job, () => describeJob(job));
}

/** Shows a job's progress until it stops, hands it to `show`, and sets the exit code. */
export async function follow(
  { client, sweep, flags }: Target,
  first: JobView,
  show: (job: JobView) => void,
): Promise<JobView> {
  const interrupt = new AbortController();
  const onSignal = (): void => interrupt.abort();
  process.once("SIGINT", onSignal).once("SIGTERM", onSignal);
  const progress = new Progress(process.stderr);
  let job = first;
  let [seenAtMs, sweptAtMs] = [Date.now(), Date.now()];
  try {
    progress.show(job, Date.now());
    for (
      let pollMs = POLL_MS.first;
      isActive(job);
      pollMs = Math.min(pollMs * 1.15, POLL_MS.last)
    ) {
      await setTimeout(
        job.waiting?.reason === "daily" ? POLL_MS.overnight : pollMs,
        undefined,
        interrupt,
      ).catch(() => {});
      if (interrupt.signal.aborted) break;
      try {
        job = await client.getJob(job.id);
        seenAtMs = Date.now();
        progress.show(job, seenAtMs);
        if (seenAtMs - sweptAtMs < SWEEP_EVERY_MS) continue;
        sweptAtMs = seenAtMs;
        await sweep?.(job.id);
      } catch (error) {
        if (!isRetryable(error) || Date.now() - seenAtMs > MAX_OUTAGE_MS) throw error;
      }
    }
  } finally {
    progress.end();
    process.off("SIGINT", onSignal).off("SIGTERM", onSignal);
  }

  // A job that runs in this process cannot go on without it.
  if (isActive(job) && sweep)
    job = await client.controlJob(job.id, "pause").catch(() => client.getJob(job.id));
  show(job);
  if (isActive(job)) note(`The job goes on. Stop it with: upkeep jobs cancel ${job.id}${flags}`);
  if (job.state === "paused") note(`Go on with: upkeep jobs resume ${job.id}${flags}`);
  if (job.state !== "done" || foundDifferences(job)) process.exitCode = EXIT.failed;
  return job;
}

function isActive({ state }: JobView): boolean {
  return state === "queued" || state === "running";
}
