/** Keeps a job's shards, all together, from changing more than `maxEntities`. */

import type { Store } from "../../datastore/records/record.ts";
import { StatusError } from "../../runtime/status.ts";
import { JOBS } from "../records/job.ts";
import { countsOf } from "../records/shard.ts";
import { type Checkpoint, Superseded } from "./checkpoint.ts";

/**
 * Under `maxEntities` a shard changes entities only up to its ceiling, which it raises out of the
 * job's limit. The job's `reserved` is all that its shards have been given.
 */
export class MaxEntities {
  readonly #store: Store;
  readonly #checkpoint: Checkpoint;
  readonly #max: number | undefined;
  /** What the whole job had changed, from before the page at hand was decided. */
  #changedBefore: number | undefined;

  constructor(store: Store, checkpoint: Checkpoint, max: number | undefined) {
    this.#store = store;
    this.#checkpoint = checkpoint;
    this.#max = max;
  }

  hasRoomFor(changes: number): boolean {
    const { ceiling = 0, tally } = this.#checkpoint.shard;
    return this.#max === undefined || tally.counts.changed + changes <= ceiling;
  }

  /** It is `held` while other shards have the room that `changes` need. Throws if the job has none left. */
  async reserve(changes: number): Promise<"granted" | "held" | "stale"> {
    const [checkpoint, max] = [this.#checkpoint, this.#max ?? Infinity];
    const { shard } = checkpoint;
    const stored = await checkpoint.readJob();
    if (!stored) throw new Superseded();
    const job = stored.value;
    const { changed } = shard.tally.counts;
    const others = (job.reserved ?? 0) - ((shard.ceiling ?? 0) - changed);
    const spare = max - others;
    if (spare < changes) {
      const before = this.#changedBefore;
      const total = (await countsOf(this.#store.db, job)).changed;
      this.#changedBefore = total;
      // Counts only rise, so however stale these are, the limit would be passed.
      if (before !== undefined && before + changes > max) {
        const message = `it would change more than maxEntities, ${max}; it stopped after ${total}`;
        throw new StatusError("OUT_OF_RANGE", message);
      }
      // Since the page was decided, another shard may have done some of its work, such as a claim.
      if (total + changes > max) return "stale";
    }
    // A shard that must wait gives its own room back, so that two never wait for each other.
    const granted =
      spare < changes ? 0 : changes + Math.floor((spare - changes) / (4 * job.open.length));
    await checkpoint.commit({ ...shard, ceiling: changed + granted }, [
      JOBS.replace(stored, { ...job, reserved: others + granted }),
    ]);
    return granted > 0 ? "granted" : "held";
  }
}
