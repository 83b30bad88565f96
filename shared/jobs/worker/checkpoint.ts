import { addBilled, type Billed, billFor, NOTHING_BILLED } from "../../datastore/calls/billed.ts";
import type { Store, Stored } from "../../datastore/records/record.ts";
import type { Mutation } from "../../datastore/wire/messages.ts";
import { randomId } from "../../runtime/clock.ts";
import { hasClass } from "../../runtime/errors.ts";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import { JOBS, type Job, jobKey } from "../records/job.ts";
import { SHARDS, type Shard } from "../records/shard.ts";
import { addTally } from "../records/tally.ts";

/** The shard has passed to another slice, so this one must stop. */
export class Superseded extends Error {}

/**
 * A slice's hold on its shard. Everything that the slice writes goes in one commit with the shard,
 * guarded by the shard's version. So work and the record of it land together or not at all, and of
 * two workers on one shard only one gets on.
 */
export class Checkpoint {
  readonly #engine: Store;
  readonly #slice: string;
  #stored: Stored<Shard>;
  #attempts = 0;
  /** How much of what the slice was billed is in the shard's tally. */
  #accounted: Billed = NOTHING_BILLED;

  constructor(engine: Store, stored: Stored<Shard>) {
    this.#engine = engine;
    this.#slice = randomId(engine.random);
    this.#stored = stored;
  }

  get shard(): Shard {
    return this.#stored.value;
  }

  /** The shard's job, for a commit that changes both. */
  readJob(): Promise<Stored<Job> | undefined> {
    const key = jobKey(this.#engine.db, this.shard.job);
    return JOBS.getToChange(this.#engine, key, [this.#stored.key]);
  }

  /**
   * Returns if the commit applied, with the mutations' versions unless the reply was lost. If it
   * throws, `shard` says where to go on from.
   */
  async commit(
    next: Shard,
    mutations: Mutation[] = [],
    transaction?: Buffer,
  ): Promise<string[] | undefined> {
    const { db } = this.#engine;
    const own = addBilled(billFor(mutations), { ...NOTHING_BILLED, writes: 1 });
    // A read that ends during the commit is left for the next.
    const before = db.billed;
    const billed = addBilled(addBilled(before, this.#accounted, -1), own);
    const attempt = ++this.#attempts;
    const value = {
      ...next,
      tally: addTally(next.tally, { billed }),
      checkpoint: { slice: this.#slice, attempt },
    };
    try {
      const [version = "", ...versions] = await db.commit(
        [SHARDS.replace(this.#stored, value), ...mutations],
        transaction,
      );
      this.#stored = { ...this.#stored, version, value };
      this.#accounted = addBilled(before, own);
      return versions;
    } catch (error) {
      if (hasClass(error, "guard-ignored")) throw error;
      if ((await this.#recover(attempt, before, error)) === "landed") return undefined;
      // A page that takes a minute to read would otherwise meet a new note each time.
      if (!transaction) return this.commit(next, mutations);
      throw changedUnder();
    }
  }

  /** Whether no other slice has written the shard since this one last saw it. */
  async isCurrent(): Promise<boolean> {
    const { db } = this.#engine;
    const now = await withRetries(this.#engine, () => SHARDS.get(db, this.#stored.key));
    const placeOf = ({ step, checkpoint }: Shard): string => JSON.stringify([step, checkpoint]);
    return now !== undefined && placeOf(now.value) === placeOf(this.shard);
  }

  /**
   * Whatever a failed commit's error says, only the stored shard tells what happened. It returns if
   * the commit landed, or if `cron` took the worker for lost and noted that on the shard.
   */
  async #recover(attempt: number, billed: Billed, error: unknown): Promise<"landed" | "noted"> {
    const { db } = this.#engine;
    const before = this.#stored;
    const now = await withRetries(this.#engine, () => SHARDS.get(db, before.key));
    // Nothing applied. The commit may still land, but then the next one fails on its guard.
    if (now?.version === before.version) throw error;

    const { slice, attempt: landed } = now?.value.checkpoint ?? {};
    const moved =
      slice !== before.value.checkpoint?.slice || landed !== before.value.checkpoint?.attempt;
    const ours = moved && slice === this.#slice;
    // Another worker got in first, or the shard was fenced, or this slice had handed it over.
    if (!now || (moved && !ours) || now.value.step !== before.value.step) throw new Superseded();
    // A note does not move the shard, and callers tell a move by a new `shard`.
    this.#stored = ours ? now : { ...now, value: before.value };
    if (!ours) return "noted";
    this.#accounted = billed;
    // Either only the reply was lost, or an earlier commit landed late.
    if (landed === attempt) return "landed";
    throw changedUnder();
  }
}

function changedUnder(): StatusError {
  return new StatusError("ABORTED", "the shard changed under a commit");
}
