/** Keeps a job's shards, all together, from changing more than `maxEntities`. */

import type { Store } from "../../datastore/records/record.ts";
import { StatusError } from "../../runtime/status.ts";
import { JOBS } from "../records/job.ts";
import type { Shard } from "../records/shard.ts";
import { countsOf } from "../records/shard.ts";
import { type Checkpoint, Superseded } from "./checkpoint.ts";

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
