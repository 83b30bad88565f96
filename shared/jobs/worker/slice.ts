import { deliver, Undelivered } from "../../changes/outbox.ts";
import type { Stored } from "../../datastore/records/record.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { digest } from "../../runtime/digest.ts";
import { hasClass, isInternal, isRetryable } from "../../runtime/errors.ts";
import { backoffMs, withRetries } from "../../runtime/retry.ts";
import { messageOf, StatusError } from "../../runtime/status.ts";
import { Lease, type Wait } from "../../throttle/lease/lease.ts";
import type { Engine } from "../engine.ts";
import { closeShard } from "../lifecycle/close.ts";
import { dispatch, failJob, wake } from "../lifecycle/dispatch.ts";
import { rateOf, vacancies } from "../lifecycle/parallelism.ts";
import { MAX_STALL_MS } from "../lifecycle/recovery.ts";
import { workOf } from "../lifecycle/work.ts";
import type { Work } from "../operation.ts";
import type { Task } from "../queue/tasks.ts";
import { JOBS, type Job, jobKey } from "../records/job.ts";
import { isFinished, SHARDS, type Shard, shardKey } from "../records/shard.ts";
import { Checkpoint, Superseded } from "./checkpoint.ts";
import { stopIfMostFail } from "./failure-limit.ts";
import { Pager } from "./pager.ts";
import { isNearlyDone, splitShard } from "./split.ts";

/** Only for a new rate or a vacancy: a pause or a cancel fences the worker off at once. */
const JOB_POLL_MS = 3000;
/** More shards than this look less often, so that together they read the job's record no more. */
const POLLING_SHARDS = 128;
const SHORT_WAIT_MS = 1000;
const BIG_PAGES = 32;
const SPLIT_AT_ONCE = { page: 0, gap: 3 };
/** A shard is woken when there is a place for it, so this only bounds the harm if that fails. */
const BENCHED_MS = 5 * 60_000;
/** With a read and a commit that time out on top, a slice still ends within its function's five minutes. */
const OVERTIME_MS = 45_000;
const MAX_FAILURES_IN_A_ROW = 6;
/** Unlike overload, an internal error that outlasts this many slices is not expected to pass. */
const MAX_BROKEN_SLICES = 3;

/** Why a slice ends with work left, and when the next is due. */
type Handover = Pick<Shard, "dueAtMs" | "waiting" | "stalled" | "pageLimit">;

/** Runs a task. It throws only if delivering the task again would help. */
export async function runTask(base: Engine, task: Task): Promise<void> {
  const engine = { ...base, db: base.db.fork() };
  const keys = [jobKey(engine.db, task.job), shardKey(engine.db, task.job, task.shard)];
  const [jobRow, shardRow] = await withRetries(engine, () => engine.db.lookup(keys));
  if (!jobRow || !shardRow) return;
  const [job, shard] = [JOBS.read(jobRow).value, SHARDS.read(shardRow)];
  if (job.state !== "running" || !job.open.includes(task.shard)) return;
  // The slice of this step has ended, perhaps before it could enqueue the next.
  if (shard.value.step !== task.step) return dispatch(engine, job, [shard.value]);
  const { createTime } = jobRow;
  await new Slice(engine, job, shard).run(createTime ? microsOf(createTime) : undefined);
}

/** One worker's time on one shard. */
class Slice {
  readonly #engine: Engine;
  readonly #checkpoint: Checkpoint;
  readonly #lease: Lease;
  #job: Job;
  #jobReadAtMs: number;
  #splitAt = SPLIT_AT_ONCE;

  constructor(engine: Engine, job: Job, shard: Stored<Shard>) {
    this.#engine = engine;
    this.#job = job;
    this.#jobReadAtMs = engine.clock.now();
    this.#checkpoint = new Checkpoint(engine, shard);
    this.#lease = new Lease(engine.budget, engine.db, {
      name: `${job.id}.${shard.value.id}`,
      group: job.id,
    });
  }

  async run(storedAtMicros: bigint | undefined): Promise<void> {
    const engine = this.#engine;
    let work: Work;
    let handover: Handover | undefined;
    try {
      work = workOf(engine, this.#job, storedAtMicros);
      handover = await this.#turnPages(work);
    } catch (error) {
      // A worker that has been overtaken can misread what its successor did as a fault.
      const isOvertaken =
        error instanceof Superseded ||
        (!hasClass(error, "guard-ignored") && !(await this.#checkpoint.isCurrent()));
      if (isOvertaken) return this.#giveWay();
      await failJob(engine, this.#job.id, error);
      return this.#release();
    }
    if (handover) return this.#handOver(handover);
    await this.#release();
    if (!isFinished(this.#checkpoint.shard)) return;
    await closeShard(engine, work, this.#checkpoint.shard, this.#lease.isAmple);
    if (this.#job.migration) await engine.advanceMigrations(engine);
  }

  /** Works through pages until the shard is finished, the job stops or it is time to hand over. */
  async #turnPages(work: Work): Promise<Handover | undefined> {
    const { clock, random, sliceMs } = this.#engine;
    const pager = new Pager(this.#engine, this.#job.spec, work, this.#checkpoint, this.#lease);
    const first = this.#checkpoint.shard.pages;
    const endMs = clock.now() + sliceMs;
    /** Since the last page. */
    let errors: unknown[] = [];
    let previous: unknown;

    while (!isFinished(this.#checkpoint.shard)) {
      // What a slice learns about page sizes ends with it, so it runs until it has got somewhere.
      const { pages } = this.#checkpoint.shard;
      const advanced = pages > first;
      try {
        if (this.#checkpoint.shard.outbox) {
          await this.#deliver();
          continue;
        }
        await this.#pollJob();
        if (this.#job.state !== "running") return undefined;
        if (work.stopsWhenMostFail)
          await stopIfMostFail(this.#engine, this.#job, this.#checkpoint.shard);
        const mayLeave = advanced && !pager.hasPage;
        if (mayLeave) await this.#split(work, pager);
        if (mayLeave && clock.now() >= endMs) return { dueAtMs: this.#lease.paidAtMs };
        const rate = rateOf(this.#job, this.#checkpoint.shard.id);
        if (rate === 0)
          return { dueAtMs: clock.now() + BENCHED_MS, waiting: { reason: "rate", benched: true } };
        let wait = await this.#lease.ready(rate);
        if (!wait && !pager.hasPage && this.#isBigAndNew()) await this.#split(work, pager);
        wait ??= await pager.turn(clock.now() < endMs && !this.#isSplitDue(work, pager, 1));
        // A failed commit is paid for too, so each try at a page may be in a slice of its own.
        if (wait) return { ...this.#waitFor(wait, errors.at(-1)), pageLimit: pager.pageLimit };
        if (this.#checkpoint.shard.pages > pages) errors = [];
        previous = undefined;
      } catch (error) {
        if (error instanceof Undelivered) return this.#stall(error);
        if (!isRetryable(error)) throw error;
        this.#lease.failed(error);
        if (errors.push(error) === MAX_FAILURES_IN_A_ROW || clock.now() >= endMs + OVERTIME_MS)
          return this.#stall(error);
        if (isInternal(error) && isInternal(previous)) return this.#stall(error);
        previous = error;
        await clock.sleep(backoffMs(errors.length, random));
      }
    }
    return undefined;
  }

  /** Tells the application of the last page. Under a config without `onChange`, it is left to `cron`. */
  async #deliver(): Promise<void> {
    const { db, clock, config } = this.#engine;
    const { shard } = this.#checkpoint;
    const deletes = config.onChange ? await deliver(db, config.onChange, shard.outbox ?? []) : [];
    const next = {
      ...shard,
      dueAtMs: clock.now(),
      outbox: undefined,
      waiting: undefined,
      stalled: undefined,
    };
    await this.#lease.spend({ writes: deletes.length + 1, bytes: 0, entities: 0 }, () =>
      this.#checkpoint.commit(next, deletes),
    );
  }

  /** Otherwise a page comes first, which shows whether there is more. */
  #isBigAndNew(): boolean {
    const { total = 0, shards } = this.#job;
    return shards === 1 && total >= BIG_PAGES * this.#engine.pageSize;
  }

  async #pollJob(): Promise<void> {
    const { db, clock } = this.#engine;
    const everyMs = JOB_POLL_MS * Math.max(1, this.#job.open.length / POLLING_SHARDS);
    if (Math.abs(clock.now() - this.#jobReadAtMs) < everyMs) return;
    const job = await JOBS.get(db, jobKey(db, this.#job.id));
    if (!job) throw new Superseded();
    [this.#job, this.#jobReadAtMs] = [job.value, clock.now()];
  }

  /** In entity-group mode, adding and closing a shard each wait seconds for the job's record. */
  #splitUnit(pager: Pager): number {
    return pager.fullPage * (this.#engine.db.limitsGroups ? 5 : 1);
  }

  #vacancies(job: Job, { maxShards }: Work): number {
    return vacancies(job, this.#lease.fleet, this.#engine.db.limitsGroups, maxShards);
  }

  #isSplitDue(work: Work, pager: Pager, pagesAhead = 0): boolean {
    const { pages, segments, numbers } = this.#checkpoint.shard;
    return !(
      pages + pagesAhead < this.#splitAt.page ||
      this.#vacancies(this.#job, work) <= 0 ||
      segments.length === 0 ||
      numbers ||
      isNearlyDone(this.#checkpoint.shard, this.#splitUnit(pager)) ||
      work.inOrder?.(segments)
    );
  }

  async #split(work: Work, pager: Pager): Promise<void> {
    if (!this.#isSplitDue(work, pager)) return;
    const [{ pages }, fullPage] = [this.#checkpoint.shard, this.#splitUnit(pager)];
    const room = (job: Job): number => this.#vacancies(job, work);
    // Pages can turn up more work, so it is worth trying again, but ever less often.
    this.#splitAt = { page: pages + this.#splitAt.gap, gap: 2 * this.#splitAt.gap };
    const job = await splitShard(this.#engine, this.#checkpoint, this.#job, work, room, fullPage);
    if (job) [this.#job, this.#splitAt] = [job, SPLIT_AT_ONCE];
  }

  /** Overload brings the budget down, and waiting for that must not restart the count to giving up. */
  #waitFor({ reason, detail, untilMs }: Wait, error: unknown): Handover {
    const { waiting, stalled } = this.#checkpoint.shard;
    if (reason === "overload" && error) return { ...this.#stall(error), dueAtMs: untilMs };
    if (reason === "overload" && waiting?.reason === reason)
      return { dueAtMs: untilMs, waiting, stalled };
    return { dueAtMs: untilMs, waiting: { reason, detail } };
  }

  /** Puts the shard off for longer each time. Throws once there is no more hope. */
  #stall(error: unknown): Handover {
    const nowMs = this.#engine.clock.now();
    const { sinceMs = nowMs, slices = 0 } = this.#checkpoint.shard.stalled ?? {};
    if (nowMs - sinceMs > MAX_STALL_MS || (isInternal(error) && slices + 1 >= MAX_BROKEN_SLICES))
      throw error;
    const status = error instanceof StatusError ? error.status : "UNKNOWN";
    return {
      dueAtMs: nowMs + Math.min(1000 * 2 ** slices, 30_000) * (0.5 + this.#engine.random()),
      waiting:
        error instanceof Undelivered
          ? { reason: "onChange", detail: error.reason }
          : { reason: "overload", detail: `${status}: ${messageOf(error)}` },
      stalled: { sinceMs, slices: slices + 1 },
    };
  }

  async #handOver(handover: Handover): Promise<void> {
    const { dueAtMs, waiting, stalled, pageLimit = this.#checkpoint.shard.pageLimit } = handover;
    const checkpoint = this.#checkpoint;
    const step = checkpoint.shard.step + 1;
    try {
      await withRetries(this.#engine, () =>
        checkpoint.commit({ ...checkpoint.shard, step, dueAtMs, waiting, stalled, pageLimit }),
      );
    } catch (error) {
      if (error instanceof Superseded) return this.#giveWay();
      throw error;
    }
    this.#engine.log(
      "INFO",
      waiting ? `shard waits: ${waiting.reason}` : "slice ended",
      checkpoint.shard.tally.counts,
    );
    await this.#release(!waiting);
    await dispatch(this.#engine, this.#job, [checkpoint.shard]);
    if (waiting && waiting.reason !== "daily" && dueAtMs - this.#engine.clock.now() > SHORT_WAIT_MS)
      await this.#catchUp();
  }

  /** A change of rate wakes the waiting shards, and may have looked just before this one was among them. */
  async #catchUp(): Promise<void> {
    const { db, budget } = this.#engine;
    const job = (await JOBS.get(db, jobKey(db, this.#job.id)))?.value;
    const { control } = (await budget.read(db, 0)).ledger;
    if (job?.state !== "running") return;
    const { id } = this.#checkpoint.shard;
    const changed =
      rateOf(job, id) > rateOf(this.#job, id) || digest(control) !== digest(this.#lease.control);
    if (changed)
      await wake(this.#engine, job, (shards) => shards.filter((shard) => shard.id === id));
  }

  /** Whoever has the shard now has its share too, if the job still runs. */
  async #giveWay(): Promise<void> {
    const { db } = this.#engine;
    const keys = [jobKey(db, this.#job.id), shardKey(db, this.#job.id, this.#checkpoint.shard.id)];
    const [jobRow, shardRow] = await withRetries(this.#engine, () => db.lookup(keys));
    if (!jobRow || !shardRow || JOBS.read(jobRow).value.state !== "running") return this.#release();
    await this.#release(true);
    // It may have been this slice's own handover, with its reply lost.
    const shard = SHARDS.read(shardRow).value;
    if (shard.step !== this.#checkpoint.shard.step)
      await dispatch(this.#engine, this.#job, [shard]);
  }

  /** A lease that cannot be given back expires. */
  #release(returning = false): Promise<void> {
    return this.#lease.release(returning).catch(() => {});
  }
}
