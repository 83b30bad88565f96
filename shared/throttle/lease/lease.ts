import type { Billed } from "../../datastore/calls/billed.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { isOverload } from "../../runtime/errors.ts";
import type { Budget } from "../budget/budget.ts";
import {
  briefTermMs,
  holderOf,
  isAmple,
  isCrowded,
  LARGE_SHARE,
  redivide,
} from "../budget/claim.ts";
import type { Ledger, Rates, Restraint } from "../budget/ledger.ts";
import { quotaDayEndMs } from "../budget/quota-day.ts";
import { BLOCK_MS, FIRM_BLOCKS, goalOf, sum } from "../budget/shares.ts";
import { Throttles } from "../limiters/throttles.ts";
import { DailyAllowance, PARTING } from "./daily-allowance.ts";
import { Demand } from "./demand.ts";
import { Membership, type Who } from "./membership.ts";

/**
 * A holder can be ahead of its share by one commit and the slack. Together they must stay under
 * a second, which is the 10% that a ten-second window may be over.
 */
const COMMIT_SECONDS = 0.6;
/** A commit that takes this much of its room was probably cut to fit. */
const CRAMPED = 0.7;
const SLACK_MS = 150;
/** A longer wait is not worth a running function. */
const MAX_SLEEP_MS = 3000;
/** A task cannot be put off for ever. */
const MAX_WAIT_MS = 86_400_000;
/** Switching the budget back on wakes the waiting, so this only bounds the harm if that fails. */
const PAUSED_RECHECK_MS = 15 * 60_000;
/** About what one worker can use in a second. */
export const ONE_WORKER: Rates = { writes: 2000, bytes: 4e6, requests: 25 };
/** The writes a second that leave room for a commit of 25, which is all that one worker can use in entity-group mode. */
export const GROUP_MODE_WORKER = 65;
/** What callers may want is taken from jobs, so that guess is a small one. */
const FOREGROUND_GUESS = 0.05;
/** While holders are fewer, a newcomer asks for an even part at least. Among more, that would unsettle all the shares. */
const FEW_HOLDERS = 64;
const RESOURCES = ["writes", "bytes", "requests"] as const;

export interface Wait {
  reason: "budget" | "rate" | "paused" | "daily" | Restraint;
  untilMs: number;
  detail?: string;
}

export interface Cost {
  writes: number;
  bytes: number;
  /** Those looked at, written or not. Only a job's own rate limits them. */
  entities: number;
}

/** One worker's part of the budget. It waits until `ready`, and then `spend`s what fits the `room`. */
export class Lease {
  readonly #budget: Budget;
  readonly #db: Database;
  readonly #who: Who;
  readonly #membership: Membership;
  readonly #allowance: DailyAllowance;
  readonly #throttles: Throttles<keyof Rates | "entities">;
  #demand: Demand | undefined;
  #entitiesPerSecond = Infinity;
  #requestsPaid = 0;
  #partingPaid: boolean;
  #expected = { writesPerSecond: 0, burst: 0 };
  #readyAtMs = 0;

  /** Every call made through `db` counts as the holder's. */
  constructor(budget: Budget, db: Database, who: Who) {
    this.#budget = budget;
    this.#db = db;
    this.#who = who;
    this.#partingPaid = Boolean(who.foreground);
    this.#membership = new Membership(budget, db, who);
    this.#allowance = new DailyAllowance(budget, db, who);
    this.#throttles = new Throttles({}, this.#now(), SLACK_MS);
  }

  get fleet(): Membership["fleet"] {
    return this.#membership.fleet;
  }

  get control(): Ledger["control"] {
    return this.#membership.ledger.control;
  }

  /** Whether nobody can be waiting for what this holder gives back. */
  get isAmple(): boolean {
    return !this.#budget.settings.daily && isAmple(this.#membership.ledger, this.fleet.writes);
  }

  /** The writes a second that a foreground holder can count on, beside the others of its sort. */
  get reach(): number {
    const rivals = this.#membership.ledger.holders.filter(
      ({ name, foreground }) => foreground && name !== this.#who.name,
    );
    return this.fleet.writes * Math.max(1 - sum(rivals.map(goalOf)), 1 / (rivals.length + 1));
  }

  /** The most that one commit should cost. */
  get room(): Cost {
    const { writes, bytes } = this.#rates();
    return {
      writes: writes * COMMIT_SECONDS,
      bytes: bytes * COMMIT_SECONDS,
      entities: this.#entitiesPerSecond * COMMIT_SECONDS,
    };
  }

  /** When what was spent will have been paid for. */
  get paidAtMs(): number {
    const waitMs = Math.max(this.#owedMs(), this.#throttles.waitMs(this.#now(), "entities"));
    return this.#now() + Math.ceil(Math.min(waitMs, MAX_WAIT_MS));
  }

  /** Sleeps through a short wait, and returns a long one. */
  async ready(entitiesPerSecond = Infinity): Promise<Wait | undefined> {
    const { clock, random } = this.#budget.timing;
    this.#entitiesPerSecond = entitiesPerSecond;
    for (let sleptMs = 0; ; ) {
      const stop = await this.stop(["reads", "writes"]);
      if (stop) return stop;
      const admitted = await this.#claim();
      const nowMs = this.#now();
      const cause = this.#membership.fleet.limitedBy ?? "budget";
      if (!admitted || sleptMs > 2 * MAX_SLEEP_MS)
        return { reason: cause, untilMs: nowMs + 5000 + 10_000 * random() };

      const rates = this.#rates();
      this.#throttles.setRates({ ...rates, entities: entitiesPerSecond }, nowMs);
      const toNextBlockMs = BLOCK_MS - (nowMs % BLOCK_MS);
      const waitMs = rates.writes > 0 ? this.#throttles.waitMs(nowMs) : toNextBlockMs;
      this.#readyAtMs = nowMs;
      if (waitMs === 0) return undefined;
      const reason = this.#throttles.waitMs(nowMs, "entities") === waitMs ? "rate" : cause;
      if (this.paidAtMs - nowMs > MAX_SLEEP_MS) return { reason, untilMs: this.paidAtMs };

      const sleepMs = Math.ceil(Math.min(waitMs, toNextBlockMs));
      await clock.sleep(sleepMs);
      sleptMs += sleepMs;
      if (reason !== "rate") this.#demand?.waited(sleepMs);
    }
  }

  /** For after a read: a slow one outlasts the share, and even the claim, that `ready` found. */
  async stillReady(): Promise<Wait | undefined> {
    const isFresh = this.#now() - this.#readyAtMs < BLOCK_MS * FIRM_BLOCKS;
    return isFresh ? undefined : this.ready(this.#entitiesPerSecond);
  }

  /** What rules out work that needs these kinds of operation. Asking writes nothing. */
  async stop(needs: readonly (keyof Billed)[]): Promise<Wait | undefined> {
    await this.#membership.refresh();
    if (this.control.paused) return { reason: "paused", untilMs: this.#now() + PAUSED_RECHECK_MS };
    const spent = needs.find((kind) =>
      this.#allowance.isSpent(this.#membership.ledger, kind, this.#now()),
    );
    return spent && this.dailyWait(spent);
  }

  dailyWait(kind: keyof Billed): Wait {
    const detail = `the day's ${this.#budget.settings.daily?.[kind]} ${kind} are used up`;
    return { reason: "daily", detail, untilMs: quotaDayEndMs(this.#now()) };
  }

  /** What the daily budget lets the holder spend, after trying to secure `need`. */
  afford(need: Billed): Promise<Billed> {
    return this.#allowance.draw(need);
  }

  /** Pays for a commit and makes it. One that fails has loaded the database too. */
  spend<T>(cost: Cost, commit: () => Promise<T>): Promise<T> {
    this.pay(cost);
    return this.watch(cost, commit);
  }

  /** For the next commit, and for the calls since the last. */
  pay({ writes, bytes, entities }: Cost): void {
    const { fleet, room } = this;
    const requests = Math.max(0, this.#db.requests + 1 - this.#requestsPaid);
    this.#requestsPaid += requests;
    const startMs = this.#now();
    const amounts = { writes, bytes, requests };
    for (const name of RESOURCES) this.#throttles.record(name, amounts[name], startMs);
    this.#throttles.record("entities", entities, startMs);
    // Nobody is left to pay for them afterwards, and at a low rate a slice is only one page.
    if (!this.#partingPaid) {
      this.#throttles.record("writes", PARTING.writes - 1, startMs);
      this.#throttles.record("requests", PARTING.reads + PARTING.writes, startMs);
      this.#partingPaid = true;
    }
    // Whichever resource is the scarcest, the ledger deals in writes.
    const seconds = Math.max(...RESOURCES.map((name) => amounts[name] / fleet[name]));
    this.#demand?.spent(
      seconds * fleet.writes,
      writes > CRAMPED * room.writes || bytes > CRAMPED * room.bytes,
      (1.1 * seconds * fleet.writes) / (CRAMPED * COMMIT_SECONDS),
    );
  }

  /** Makes a commit, and notes whether it was slow. */
  async watch<T>(cost: Omit<Cost, "entities">, commit: () => Promise<T>): Promise<T> {
    const [startMs, groupWaitedMs] = [this.#now(), this.#db.groupWaitedMs];
    const result = await commit();
    const latencyMs = this.#now() - startMs - (this.#db.groupWaitedMs - groupWaitedMs);
    this.#budget.overload.committed(cost, latencyMs, this.#now());
    return result;
  }

  /** What the holder wants at least, whatever it has used, and the writes of a commit that cannot be cut to fit. */
  expect(writesPerSecond: number, burst: number): void {
    this.#expected = { writesPerSecond, burst };
  }

  /** Notes any call's error, so that the fleet backs off if it is one of many. */
  failed(error: unknown): void {
    if (isOverload(error)) this.overloaded(1);
  }

  /** Notes that the database refused so many calls for their load. */
  overloaded(calls: number): void {
    for (let i = 0; i < calls; i++) this.#budget.overload.overloaded(this.#now());
  }

  /**
   * Gives the share back once it has paid for what was spent. If the same holder is `returning`
   * shortly it keeps its place, unless others are waiting for one.
   */
  async release(returning = false): Promise<void> {
    const { settings } = this.#budget;
    const staying = returning && !isCrowded(this.#membership.ledger, this.fleet.writes);
    if (!this.#membership.holder || (staying && !settings.daily)) return;
    const untilMs = this.#now() + Math.min(this.#owedMs(), MAX_WAIT_MS);
    const settle = this.#allowance.settlement();
    await this.#budget.change(this.#db, (latest, nowMs) => {
      const held = holderOf(latest, this.#who.name);
      if (!held) return latest;
      const [ledger, holder] = settle(latest, held, nowMs);
      return redivide(settings, ledger, nowMs, staying ? holder : { ...holder, untilMs });
    });
  }

  async #claim(): Promise<boolean> {
    const { fleet } = this;
    const partOf = (name: keyof Rates): number => ONE_WORKER[name] / fleet[name];
    const inWrites = (...parts: number[]): number =>
      Math.ceil(Math.max(...parts) * fleet.writes * (this.#who.foreground ? FOREGROUND_GUESS : 1));
    // A share is the same part of each resource, so one that is ample in writes may starve it of another.
    const fresh = this.#db.limitsGroups
      ? Math.max(GROUP_MODE_WORKER, inWrites(partOf("bytes"), partOf("requests")))
      : inWrites(
          this.#membership.ledger.holders.length < FEW_HOLDERS ? 1 / FEW_HOLDERS : 0,
          ...RESOURCES.map(partOf),
        );
    const guess = this.#membership.holder?.want ?? fresh;
    this.#demand ??= new Demand(guess, this.#now());
    const { writesPerSecond, burst } = this.#expected;
    const want = Math.max(writesPerSecond, this.#demand.want(this.#rates().writes, this.#now()));
    const rate = this.#who.foreground ? Math.min(want, this.reach) : 0;
    // Where commits are slow, a brief claim would run out in the middle of one.
    const isSlow = this.#db.limitsGroups || fleet.limitedBy === "overload";
    const isBrief = rate >= LARGE_SHARE * fleet.writes && !isSlow;
    const mostMs = isBrief ? briefTermMs((1000 * burst) / rate) : Infinity;
    const { admitted, wrote } = await this.#membership.claim(want, this.#demand.measured, mostMs);
    if (wrote) this.#throttles.record("writes", 1, this.#now());
    return admitted;
  }

  /** How long the share takes to pay for what was spent. It may be about to grow. */
  #owedMs(): number {
    const nowMs = this.#now();
    const goal = goalOf(this.#membership.holder);
    if (goal === 0) return 0;
    const owed = RESOURCES.map((name) => {
      const atGoalMs =
        (1000 * this.#throttles.usage(name, nowMs).total) / (this.fleet[name] * goal);
      return Math.min(this.#throttles.waitMs(nowMs, name), (FIRM_BLOCKS - 1) * BLOCK_MS + atGoalMs);
    });
    return Math.max(...owed);
  }

  #rates(): Rates {
    const { writes, bytes, requests } = this.fleet;
    const { share } = this.#membership;
    if (share === 0) return { writes: 0, bytes: 0, requests: 0 };
    return { writes: writes * share, bytes: bytes * share, requests: requests * share };
  }

  #now(): number {
    return this.#budget.timing.clock.now();
  }
}
