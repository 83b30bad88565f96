import type { Dispatcher } from "../engine.ts";
import type { Work } from "../operation.ts";
import { JOBS, type Job, jobKey } from "../records/job.ts";
import {
  isFinished,
  newShard,
  openShards,
  pageName,
  SHARDS,
  type Shard,
  shardKey,
} from "../records/shard.ts";
import { addTally } from "../records/tally.ts";
import { JOB_FAILED, launch, wake } from "./dispatch.ts";
import { activeShardsOf } from "./parallelism.ts";

const CLOSERS = 4;

/** Folds a finished shard's tally into its job. The last shard starts the next pass, or ends the job. */
export async function closeShard(
  engine: Dispatcher,
  work: Work,
  shard: Shard,
  budgetIsAmple: boolean,
): Promise<void> {
  const { db, clock } = engine;
  let successor: Shard | undefined;
  let [tries, closed] = [0, false];
  let others: Shard[] | undefined;
  const edit = async (old: Job | undefined): Promise<Job | undefined> => {
    if (old?.state !== "running" || !old.open.includes(shard.id)) {
      // Another closer has done it, and what follows, unless only this one's reply was lost.
      closed &&= old?.closedBy === shard.id;
      return old;
    }
    [successor, closed] = [undefined, true];
    // Even shares end together. A few of those that then lose a race close all that have finished.
    // They look only once, or they would be slower than their rivals at every try.
    const looks = !others && tries++ > 0 && engine.random() * old.open.length < CLOSERS;
    if (looks) others = (await openShards(db, old)).map(({ value }) => value).filter(isFinished);
    const finished = others?.filter(({ id }) => old.open.includes(id)) ?? [shard];
    const job = finished.reduce(without, {
      ...old,
      closedBy: shard.id,
      tally: addTally(old.tally, {
        billed: { reads: others ? 1 + old.open.length : 1, writes: 1, deletes: 0 },
      }),
    });
    if (job.open.length > 0) return job;
    const next = newShard(job.id, job.shards, [], clock.now());
    const segments = work.after?.(job.pass, job.tally.findings, pageName(next)) ?? [];
    if (segments.length === 0) return ended(job, clock.now());
    successor = { ...next, segments };
    return { ...job, pass: job.pass + 1, open: [next.id], shards: job.shards + 1 };
  };
  const job = await JOBS.change(engine, jobKey(db, shard.job), edit, async () =>
    successor ? [SHARDS.insert(shardKey(db, shard.job, successor.id), successor)] : [],
  );
  if (closed && job?.open.length === 0)
    engine.log(job.state === "failed" ? "WARNING" : "INFO", `job ended: ${job.state}`, {
      job: job.id,
      ...job.tally.counts,
      ...(job.state === "failed" && JOB_FAILED),
    });
  if (job?.state !== "running") return;
  // Looking for successors reads every open shard.
  const isContested = !budgetIsAmple || (job.spec.rate ?? job.spec.maxEntities) !== undefined;
  if (closed && successor) await launch(engine, job, [successor]);
  else if (isContested) await wake(engine, job, (waiting) => successors(job, waiting));
}

function without(job: Job, { id, tally, ceiling = tally.counts.changed }: Shard): Job {
  return {
    ...job,
    open: job.open.filter((each) => each !== id),
    reserved: job.reserved && job.reserved - (ceiling - tally.counts.changed),
    tally: addTally(job.tally, tally),
  };
}

/** The shards that may now run, and one that found no room in the budget. */
function successors(job: Job, waiting: Shard[]): Shard[] {
  const starved = waiting.find((shard) => shard.waiting?.reason !== "rate");
  const active = activeShardsOf(job);
  // Several may have closed at once. One that is only paying for its last page is left alone.
  const isBenched = ({ waiting: wait }: Shard): boolean =>
    wait?.reason === "rate" && wait.benched === true;
  return waiting.filter(
    (shard) => shard === starved || (isBenched(shard) && active.includes(shard.id)),
  );
}

function ended(job: Job, endedAtMs: number): Job {
  const { failed } = job.tally.counts;
  if (failed === 0) return { ...job, endedAtMs, state: "done" };
  const message = `${failed} ${failed === 1 ? "entity" : "entities"} failed; the rest were done`;
  return { ...job, endedAtMs, state: "failed", error: { status: "ABORTED", message } };
}
