/** Workers that spend the real budget code's leases on a model of Datastore, in virtual time. */
import { Database } from "../../shared/datastore/calls/database.ts";
import { isRetryable } from "../../shared/runtime/errors.ts";
import { backoffMs } from "../../shared/runtime/retry.ts";
import { StatusError } from "../../shared/runtime/status.ts";
import { Budget } from "../../shared/throttle/budget/budget.ts";
import { changeThrottle } from "../../shared/throttle/budget/control.ts";
import { settingsSchema } from "../../shared/throttle/budget/settings.ts";
import { Lease } from "../../shared/throttle/lease/lease.ts";
import { seeded, VirtualClock } from "../support/virtual-clock.ts";

const PAGE = 500;
const SLICE_MS = 30_000;
const MAX_SKEW_MS = 50;
const between = (log, from, to) =>
  log.filter(({ atMs }) => atMs >= from * 1000 && atMs < to * 1000);
const never = new Promise(() => {});

export class Fleet {
  clock = new VirtualClock();
  startMs = this.clock.now();
  /** The writes that reached the database: `{ atMs, writes, group }`. */
  log = [];
  /** Billed reads and writes of the ledger. */
  coordination = 0;
  /** Writes a second beyond which the store fails commits, or with `queues` makes them wait. */
  capacity = Infinity;
  overload = "RESOURCE_EXHAUSTED";
  #attempts = [];
  #ledger;
  #busyUntilMs = 0;
  #count = 0;

  constructor(settings, { seed = 1, msAWrite = 0.05 } = {}) {
    this.settings = settingsSchema.parse({ rampUp: false, ...settings });
    this.random = seeded(seed);
    this.msAWrite = msAWrite;
  }

  run = (seconds) => this.clock.run(seconds * 1000);

  /** Each worker is an instance of its own, with its own clock: the worst case for coordination. */
  add(count, options = {}) {
    return Array.from({ length: count }, () => {
      const worker = { name: `w${this.#count++}`, group: "job", ...options };
      void this.#work(worker);
      return worker;
    });
  }

  control(change) {
    const { budget, db } = this.#instance({});
    void changeThrottle(budget, db, change);
  }

  /** Writes a second between two times, in seconds from the start. */
  rate(from, to, group) {
    const log = between(this.log, from, to).filter((entry) => !group || entry.group === group);
    return log.reduce((sum, { writes }) => sum + writes, 0) / (to - from);
  }

  /** The writes a second that were sent, whether they failed or not. */
  offered = (from, to) =>
    between(this.#attempts, from, to).reduce((sum, { writes }) => sum + writes, 0) / (to - from);

  /** The median time that a commit found the store behind by. */
  backlogMs(from, to) {
    const backlogs = between(this.#attempts, from, to).map(({ backlogMs }) => backlogMs);
    return backlogs.sort((a, b) => a - b)[backlogs.length >> 1];
  }

  /** The highest rate in any ten seconds, wherever they begin. */
  peak(from = 0) {
    const log = this.log.filter(({ atMs }) => atMs >= from * 1000);
    let [first, sum, peak] = [0, 0, 0];
    for (const { atMs, writes } of log) {
      sum += writes;
      while (log[first].atMs <= atMs - 10_000) sum -= log[first++].writes;
      peak = Math.max(peak, sum);
    }
    return peak / 10;
  }

  get coordinationShare() {
    const writes = this.log.reduce((sum, entry) => sum + entry.writes, 0);
    return this.coordination / (writes + this.coordination);
  }

  /** Half of a call's way: 10 to 20 ms. */
  async #travel(worker) {
    await this.clock.sleep(10 + 10 * this.random());
    if (worker.dead) await never;
  }

  #instance(worker) {
    const skewMs = (2 * this.random() - 1) * MAX_SKEW_MS;
    const clock = { now: () => this.clock.now() + skewMs, sleep: this.clock.sleep };
    const call = (answer) => async (request) => {
      await this.#travel(worker);
      this.coordination++;
      try {
        return answer(request);
      } finally {
        await this.#travel(worker);
      }
    };
    const rpc = {
      lookup: call(() => ({ found: this.#ledger ? [this.#ledger] : [], deferred: [] })),
      commit: call(({ mutations: [{ insert, update, baseVersion }] }) => {
        if (baseVersion !== this.#ledger?.version)
          throw new StatusError("FAILED_PRECONDITION", "conflict");
        const version = String(Number(baseVersion ?? 0) + 1);
        this.#ledger = { entity: insert ?? update, version };
        return { mutationResults: [{ version }] };
      }),
    };
    const db = new Database(rpc, { projectId: "sim", databaseId: "" }, clock);
    return { clock, db, budget: new Budget(this.settings, { clock, random: this.random }) };
  }

  async #write(worker, writes) {
    await this.#travel(worker);
    const backlogMs = Math.max(0, this.#busyUntilMs - this.clock.now());
    this.#attempts.push({ atMs: this.clock.now() - this.startMs, writes, backlogMs });
    if (this.overload !== "queues" && backlogMs > 500) {
      await this.clock.sleep(this.overload === "DEADLINE_EXCEEDED" ? 2000 : 15);
      throw new StatusError(this.overload, "over capacity");
    }
    this.#busyUntilMs = this.clock.now() + backlogMs + (1000 * writes) / this.capacity;
    if (this.overload === "queues") await this.clock.sleep(backlogMs);
    this.log.push({ atMs: this.clock.now() - this.startMs, writes, group: worker.group });
    await this.clock.sleep(writes * this.msAWrite);
    await this.#travel(worker);
  }

  /** As the engine does it: a lease for each slice, and a long wait as a later task. */
  async #work(worker) {
    const { clock, db, budget } = this.#instance(worker);
    const { name, group, foreground } = worker;
    await clock.sleep(200 * this.random());
    while (!worker.finished) {
      const lease = new Lease(budget, db.fork(), { name, group, foreground });
      const endMs = clock.now() + SLICE_MS;
      let wait;
      for (let failures = 0; !wait && !worker.finished && clock.now() < endMs; ) {
        try {
          wait = await lease.ready(worker.rate);
          if (wait) break;
          const { writes: room, entities } = lease.room;
          const writes = Math.max(2, Math.floor(Math.min(PAGE, room, entities)));
          // The page is read.
          await this.#travel(worker).then(() => this.#travel(worker));
          await lease.spend({ writes, bytes: 0, entities: writes }, () =>
            this.#write(worker, writes),
          );
          failures = 0;
        } catch (error) {
          if (!isRetryable(error)) throw error;
          lease.failed(error);
          await clock.sleep(backoffMs(++failures, this.random));
        }
      }
      const dueAtMs = wait?.untilMs ?? lease.paidAtMs;
      await lease.release(!wait && !worker.finished).catch(() => {});
      await clock.sleep(Math.max(50, dueAtMs - clock.now()));
    }
  }
}
