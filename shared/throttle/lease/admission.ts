import { BILLED_KINDS, type Billed } from "../../datastore/calls/billed.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { randomId } from "../../runtime/clock.ts";
import { Mutex } from "../../runtime/mutex.ts";
import { withRetries } from "../../runtime/retry.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Budget } from "../budget/budget.ts";
import { sum } from "../budget/shares.ts";
import { type Cost, Lease, type Wait } from "./lease.ts";

/** A request waits this long behind others, and takes this long itself, at the most. */
const MAX_QUEUE_MS = 3000;
const MAX_REQUEST_MS = 30_000;
/** An atomic request is one commit, so it is a burst of this much of the rate at the most. */
const MAX_BURST_MS = 10_000;
/** The share that is asked for would clear the waiting writes in this time. */
const BACKLOG_MS = 250;
const PAUSED_RETRY_MS = 10_000;

const WAITS: Partial<Record<Wait["reason"], string>> = {
  paused: "the throttle is paused",
  overload: "the database is overloaded",
};

export type Load = Omit<Cost, "entities">;

/** One instance's lease for the writes that callers are waiting for. They go before any job. */
export class Admission {
  /** Calls through this count against the budget. */
  readonly db: Database;
  readonly lease: Lease;
  readonly #budget: Budget;
  readonly #mutex = new Mutex();
  /** The writes that have been let in and are not yet done. */
  #backlog = 0;

  constructor(budget: Budget, db: Database) {
    const name = `writes.${randomId(budget.timing.random)}`;
    this.db = db.fork();
    this.lease = new Lease(budget, this.db, { name, group: name, foreground: true });
    this.#budget = budget;
  }

  /** Lets a request's writes in, or throws a 429. The caller says `done` of each, however it ends. */
  async enter(writes: number, whole: boolean): Promise<void> {
    const { lease } = this;
    const stop = await withRetries(this.#budget.timing, () => lease.stop(["reads", "writes"]));
    if (stop) throw this.#refusal(stop);
    const rate = lease.fleet.writes;
    const ownMs = (1000 * (writes - 1)) / rate;
    const mostMs = whole ? MAX_BURST_MS : MAX_REQUEST_MS;
    if (ownMs > mostMs) {
      const message = `${writes} writes would take over ${mostMs / 1000} s at the budget's ${Math.round(rate)} a second; send fewer at a time, or set defer: true`;
      throw new StatusError("RESOURCE_EXHAUSTED", message, ownMs - mostMs);
    }
    const queueMs = (1000 * this.#backlog) / lease.reach + lease.paidAtMs - this.#now();
    if (queueMs > MAX_QUEUE_MS)
      throw this.#refusal({ reason: "budget", untilMs: this.#now() + queueMs });
    this.#backlog += writes;
  }

  done(writes: number): void {
    this.#backlog -= writes;
  }

  /** Waits until a commit may be made, pays for as many of `loads` as it may hold, and says how many. */
  admit(loads: Load[], whole: boolean): Promise<number> {
    return this.#mutex.run(async () => {
      const { lease } = this;
      const burst = whole ? sum(loads.map(({ writes }) => writes)) : 0;
      lease.expect((1000 * this.#backlog) / BACKLOG_MS, burst);
      const wait = await withRetries(this.#budget.timing, () => lease.ready());
      if (wait) throw this.#refusal(wait);
      const left = await lease.afford({ reads: this.#backlog, writes: this.#backlog, deletes: 0 });
      const { room } = lease;
      let count = 0;
      let total: Load = { writes: 0, bytes: 0 };
      for (const each of loads) {
        const next = { writes: total.writes + each.writes, bytes: total.bytes + each.bytes };
        const short = (["writes", "reads"] as const).find((kind) => left[kind] < next.writes);
        if (short && (whole || count === 0)) throw this.#refusal(lease.dailyWait(short));
        const full = short || next.writes > room.writes || next.bytes > room.bytes;
        if (full && !whole && count > 0) break;
        [count, total] = [count + 1, next];
      }
      lease.pay({ ...total, entities: 0 });
      return count;
    });
  }

  /** Throws a 429 if the day has too little left for a commit's `bill`. */
  async afford(bill: Billed): Promise<void> {
    if (!this.#budget.settings.daily) return;
    const left = await this.#mutex.run(() => this.lease.afford(bill));
    const short = BILLED_KINDS.find((kind) => bill[kind] > 0 && left[kind] < bill[kind]);
    if (short) throw this.#refusal(this.lease.dailyWait(short));
  }

  #refusal({ reason, detail, untilMs }: Wait): StatusError {
    const why = detail ?? WAITS[reason] ?? "the writes are over the budget";
    return new StatusError(
      "RESOURCE_EXHAUSTED",
      `${why}; try again later, or set defer: true`,
      reason === "paused" ? PAUSED_RETRY_MS : untilMs - this.#now(),
    );
  }

  #now(): number {
    return this.#budget.timing.clock.now();
  }
}
