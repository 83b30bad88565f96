/** The two ways in which a job stops itself before it does harm. */

import type { Database } from "../datastore/database.ts";
import type { Store } from "../datastore/record.ts";
import { StatusError } from "../runtime/status.ts";
import { type Checkpoint, Superseded } from "./checkpoint.ts";
import { JOBS, type Job, openShards, type Shard } from "./records.ts";
import { addTally, type Counts } from "./tally.ts";

/** What GitLab's background migrations settled on. */
const LEAST_TO_JUDGE = 50;

/** Throws if over half of the entities that the job has tried have failed. */
export async function stopIfMostFail({ db }: Store, job: Job, shard: Shard): Promise<void> {
  const mostFail = ({ scanned, failed }: Counts): boolean =>
    scanned >= LEAST_TO_JUDGE && 2 * failed > scanned;
  // One shard may only have met a bad stretch.
  if (!mostFail(shard.tally.counts)) return;
  const counts = await countsOf(db, job);
  if (mostFail(counts))
    throw new StatusError(
      "FAILED_PRECONDITION",
      `it stopped because ${counts.failed} of the first ${counts.scanned} entities failed`,
    );
}

async function countsOf(db: Database, job: Job): Promise<Counts> {
  const shards = await openShards(db, job);
  return shards.reduce((sum, { value }) => addTally(sum, { counts: value.tally.counts }), job.tally)
    .counts;
}

/**
 * Under `maxEntities` a shard changes entities only up to its ceiling, which it raises out of the
 * job's limit. The job's `reserved` is all that its shards have been given.
 */
export function hasRoomFor({ ceiling = 0, tally }: Shard, changes: number): boolean {
  return tally.counts.changed + changes <= ceiling;
}

/** False while other shards hold the room that `changes` need. Throws if the job has none left. */
export async function reserve(
  { db }: Store,
  checkpoint: Checkpoint,
  max: number,
  changes: number,
): Promise<boolean> {
  const { shard } = checkpoint;
  const stored = await checkpoint.readJob();
  if (!stored) throw new Superseded();
  const job = stored.value;
  const { changed } = shard.tally.counts;
  const others = (job.reserved ?? 0) - ((shard.ceiling ?? 0) - changed);
  const spare = max - others;
  if (spare < changes) {
    // Counts only rise, so however stale these are, the limit would be passed.
    const total = (await countsOf(db, job)).changed;
    if (total + changes > max) {
      const message = `it would change more than maxEntities, ${max}; it stopped after ${total}`;
      throw new StatusError("OUT_OF_RANGE", message);
    }
  }
  // A shard that must wait gives its own room back, so that two never wait for each other.
  const granted =
    spare < changes ? 0 : changes + Math.floor((spare - changes) / (4 * job.open.length));
  await checkpoint.commit({ ...shard, ceiling: changed + granted }, [
    JOBS.replace(stored, { ...job, reserved: others + granted }),
  ]);
  return granted > 0;
}
