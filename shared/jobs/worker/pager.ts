import { isDeepStrictEqual } from "node:util";
import { commitIf } from "../../changes/preconditions.ts";
import { billFor, NOTHING_BILLED } from "../../datastore/calls/billed.ts";
import { groupsOf, MAX_GROUPS } from "../../datastore/calls/entity-groups.ts";
import { MAX_REQUEST_BYTES } from "../../datastore/wire/size.ts";
import { hasClass, isConflict, isInternal, isRefusal } from "../../runtime/errors.ts";
import { backoffMs } from "../../runtime/retry.ts";
import { messageOf } from "../../runtime/status.ts";
import type { Page, Segment, Taken } from "../../selection/sources/source.ts";
import { Contention } from "../../throttle/lease/contention.ts";
import type { Lease, Wait } from "../../throttle/lease/lease.ts";
import { BatchLimit } from "../../throttle/limiters/batch-limit.ts";
import type { Engine } from "../engine.ts";
import { type Decide, decided, Overfull, type Work } from "../operation.ts";
import { pageName } from "../records/shard.ts";
import type { Spec } from "../records/spec.ts";
import { addTally } from "../records/tally.ts";
import { throughputAt } from "../records/throughput.ts";
import type { Checkpoint } from "./checkpoint.ts";
import { commitContended } from "./contended-entity.ts";
import { MaxEntities } from "./max-entities.ts";
import { buildCommit, type PageCommit } from "./page-commit.ts";
import { MAX_COMMIT_BYTES, PageSize } from "./page-size.ts";
import { ReadAhead } from "./read-ahead.ts";
import { afterWrite, versionsOf } from "./set-aside.ts";

/** After contention, a page waits this many doublings of the backoff at the most: 200 ms. */
const MAX_CONTENTION_BACKOFF = 3;
const RESERVE_WAIT_MS = 2000;

/** The first `size` rows of a page, and what to do about them. */
interface Attempt extends PageCommit {
  size: number;
  taken: Taken;
  decide: Decide;
}

/** Moves a shard on by one page at a time. */
export class Pager {
  readonly #engine: Engine;
  readonly #spec: Spec;
  readonly #work: Work;
  readonly #checkpoint: Checkpoint;
  readonly #lease: Lease;
  readonly #limit: BatchLimit;
  readonly #size: PageSize;
  readonly #max: MaxEntities;
  readonly #contention = new Contention();
  readonly #ahead = new ReadAhead<Page & { decide: Decide }>();
  #lastError: unknown;
  #abortsInARow = 0;

  constructor(engine: Engine, spec: Spec, work: Work, checkpoint: Checkpoint, lease: Lease) {
    this.#engine = engine;
    this.#spec = spec;
    this.#work = work;
    this.#checkpoint = checkpoint;
    this.#lease = lease;
    const { pageSize } = engine;
    // Slices that got nowhere may have timed out on their pages' size.
    const { stalled, pageLimit = Infinity } = checkpoint.shard;
    const stalls = stalled?.slices;
    this.#limit = new BatchLimit(
      Math.min(pageLimit, stalls ? Math.ceil(pageSize / 4 ** Math.min(stalls, 8)) : Infinity),
    );
    this.#size = new PageSize(engine);
    this.#max = new MaxEntities(engine, checkpoint, spec.maxEntities);
  }

  get fullPage(): number {
    return this.#size.full;
  }

  /** What failed commits have cut the next page down to, if anything. */
  get pageLimit(): number | undefined {
    return this.#limit.value < this.#engine.pageSize ? this.#limit.value : undefined;
  }

  /** Whether the next page has been read, and paid for, already. */
  get hasPage(): boolean {
    return this.#ahead.hasPage;
  }

  /**
   * Commits a page, or learns why not and makes the next try smaller. Throws what size cannot mend.
   * `goesOn` says that another turn is to follow at once.
   */
  async turn(goesOn: boolean): Promise<Wait | undefined> {
    const wanted = Math.min(this.#limit.value, this.#size.next(this.#lease.room));
    const { reads } = await this.#lease.afford({ ...NOTHING_BILLED, reads: wanted + 1 });
    if (reads < 2) return this.#lease.dailyWait("reads");
    const { segments } = this.#checkpoint.shard;
    const page = await (this.#ahead.take(segments) ??
      this.#read(segments, Math.min(wanted, reads - 1)));
    const fitted = (await this.#lease.stillReady()) ?? (await this.#fitAndReserve(page, wanted));
    if ("reason" in fitted) return fitted;
    const before = this.#checkpoint.shard;
    try {
      const commit = (): Promise<void> => this.#commit(fitted);
      if (goesOn && this.#mayReadAhead(page, fitted))
        await this.#ahead.during(commit, fitted.rest, () => this.#read(fitted.rest, fitted.size));
      else await commit();
    } catch (error) {
      if (hasClass(error, "guard-ignored")) throw error;
      // The commit is of no use once the shard has moved, and an empty one was not at fault.
      if (this.#checkpoint.shard !== before || fitted.mutations.length === 0 || fitted.size === 0)
        throw error;
      await this.#mend(page, fitted, error);
    }
    return undefined;
  }

  /** Only at full speed: a shard that waits for the budget gains nothing, and its page would grow stale. */
  #mayReadAhead(page: Page, { size, taken, rest, puts }: Attempt): boolean {
    const [next] = rest;
    const isPlain = next?.type === "range" && next.tag === undefined;
    return (
      page.readsAhead === true &&
      size === this.#engine.pageSize &&
      this.#lease.isAmple &&
      this.#spec.rate === undefined &&
      // What the commit itself writes, or adds to the shard's work, is not there to be read yet.
      !puts &&
      isPlain &&
      isDeepStrictEqual(rest, taken.rest) &&
      !rest.some(({ aborted }) => aborted)
    );
  }

  #read(segments: Segment[], limit: number): ReturnType<Work["read"]> {
    return this.#work.read(this.#engine.db, segments, limit).catch((error) => {
      // Fewer rows have fewer deleted ones among them.
      if (hasClass(error, "timeout")) this.#limit.halve(limit);
      throw error;
    });
  }

  async #build(size: number, taken: Taken, decide: Decide, transaction?: Buffer): Promise<Attempt> {
    const { shard } = this.#checkpoint;
    const decision = await decide(taken, pageName(shard));
    const commit = await buildCommit(this.#engine, this.#spec, shard, decision, transaction);
    if (commit.realBytes <= MAX_REQUEST_BYTES || size === 0)
      return { size, taken, decide, ...commit };
    if (size > 1) throw new Overfull(Math.floor((size * MAX_COMMIT_BYTES) / commit.realBytes));
    return this.#failing(
      size,
      taken,
      `its changes${this.#spec.undoFor ? " and their undo data" : ""} are over the 10 MiB that a commit holds`,
    );
  }

  #failing(size: number, taken: Taken, cause: string): Promise<Attempt> {
    const failures = taken.keys.map((key) => ({ key, cause }));
    return this.#build(size, taken, () => decided(taken, [], failures));
  }

  async #fitAndReserve(page: Page & { decide: Decide }, most: number): Promise<Attempt | Wait> {
    const fitted = await this.#fit(page, most);
    if ("reason" in fitted || this.#max.hasRoomFor(fitted.tally.counts.changed)) return fitted;
    const room = await this.#max.reserve(fitted.tally.counts.changed);
    if (room === "granted") return fitted;
    if (room === "stale") return this.#fitAndReserve(page, most);
    return {
      reason: "budget",
      detail: "other shards hold the rest of maxEntities",
      untilMs: this.#engine.clock.now() + RESERVE_WAIT_MS,
    };
  }

  /** As much of the page as one commit has room for. */
  async #fit(page: Page & { decide: Decide }, most: number): Promise<Attempt | Wait> {
    const room = this.#lease.room;
    for (let size = Math.min(page.size, most); ; ) {
      let commit: Attempt;
      try {
        commit = await this.#build(size, page.take(size), page.decide);
      } catch (error) {
        if (!(error instanceof Overfull) || size <= 1) throw error;
        size = Math.max(1, Math.min(size - 1, error.size));
        this.#size.overfull(size);
        continue;
      }
      const excess = this.#size.excess(commit, room);
      if (size > 1 && excess > 1) {
        size = Math.max(1, Math.floor(size / excess));
        continue;
      }
      const { deletes } = billFor(commit.mutations);
      const need = { reads: 0, writes: commit.cost.writes - deletes, deletes };
      const left = await this.#lease.afford(need);
      const short = (["deletes", "writes"] as const).find((kind) => need[kind] > left[kind]);
      if (!short) return commit;
      if (size <= 1 || left[short] < 1) return this.#lease.dailyWait(short);
      size = Math.max(1, Math.floor((size * left[short]) / need[short]));
    }
  }

  async #commit(commit: Attempt, transaction?: Buffer): Promise<void> {
    const { size, taken, mutations, preconditions, outbox, rest, tally, cost, committed } = commit;
    const { db, clock } = this.#engine;
    const { shard } = this.#checkpoint;
    const startMs = clock.now();
    const next = {
      ...shard,
      segments: tally.counts.changed > 0 ? afterWrite(rest) : rest,
      pages: shard.pages + 1,
      tally: addTally(shard.tally, { ...tally, pace: throughputAt(startMs, tally.counts.scanned) }),
      dueAtMs: startMs,
      outbox: outbox.length > 0 ? outbox : undefined,
      numbers: shard.numbers || commit.numbers || undefined,
      waiting: undefined,
      stalled: undefined,
      pageLimit: undefined,
    };
    const send = (own?: Buffer) => this.#checkpoint.commit(next, mutations, own);
    const versions = await this.#lease.spend(cost, () =>
      commitIf(db, preconditions, send, transaction),
    );
    if (versions)
      committed?.(new Map(mutations.map((mutation, i) => [mutation, versions[i] ?? ""])));

    [this.#lastError, this.#abortsInARow] = [undefined, 0];
    if (this.#contention.isUnexplained)
      this.#lease.overloaded(this.#contention.passed(versionsOf(taken)));
    if (size === 0) return;
    this.#size.committed(commit, clock.now() - startMs);
    this.#limit.pass(size);
  }

  async #mend(page: Page, commit: Attempt, error: unknown): Promise<void> {
    const { size, mutations } = commit;
    const refused = isRefusal(error) || (isInternal(error) && isInternal(this.#lastError));
    this.#lastError = error;
    if (hasClass(error, "timeout")) this.#limit.halve(size);
    if (!refused && !isConflict(error)) throw error;
    // The database now knows its mode, and the next page is fitted to it.
    if (hasClass(error, "too-many-groups") && size > 1 && groupsOf(mutations).size >= MAX_GROUPS)
      return;
    if (hasClass(error, "contention")) {
      const { clock, random } = this.#engine;
      this.#contention.refused(versionsOf(commit.taken));
      await clock.sleep(backoffMs(Math.min(this.#abortsInARow++, MAX_CONTENTION_BACKOFF), random));
    }
    if (size > 1) return refused ? this.#limit.refuse(size) : this.#limit.halve(size);
    this.#limit.isolate();
    await (refused ? this.#fail(commit, error) : this.#commitContended(page, commit));
  }

  async #fail({ size, taken }: Attempt, cause: unknown): Promise<void> {
    this.#contention.clear();
    if (this.#work.passesNoneOver) throw cause;
    await this.#commit(await this.#failing(size, taken, messageOf(cause)));
  }

  #commitContended(page: Page, one: Attempt): Promise<void> {
    const checkpoint = this.#checkpoint;
    return commitContended(this.#engine, checkpoint, {
      taken: one.taken,
      head: () => (this.#work.inOrder?.(checkpoint.shard.segments) ? undefined : page.head?.()),
      commit: async (fresh, transaction) => {
        const commit = await this.#build(one.size, fresh, one.decide, transaction);
        // The next turn finds room for it.
        if (!this.#max.hasRoomFor(commit.tally.counts.changed))
          await this.#engine.db.commit([], transaction);
        else await this.#commit(commit, transaction);
      },
      fail: (cause) => this.#fail(one, cause),
      putOff: async (segments) => {
        this.#contention.clear();
        if (segments)
          await this.#lease.spend({ writes: 1, bytes: 0, entities: 0 }, () =>
            checkpoint.commit({ ...checkpoint.shard, segments }),
          );
      },
    });
  }
}
