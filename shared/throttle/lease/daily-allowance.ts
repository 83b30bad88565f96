import {
  addBilled,
  BILLED_KINDS,
  type Billed,
  mapBilled,
  NOTHING_BILLED,
} from "../../datastore/calls/billed.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { randomId } from "../../runtime/clock.ts";
import type { Budget } from "../budget/budget.ts";
import { holderOf } from "../budget/claim.ts";
import { dayOf, type Ledger } from "../budget/ledger.ts";
import type { Holder } from "../budget/shares.ts";
import type { Who } from "./membership.ts";

/** What a slice still spends after its last page: its handover, and settling up. */
export const PARTING: Billed = { reads: 5, writes: 3, deletes: 0 };
/** What a draw itself is billed. Uncovered, it would leave the holder short of what it drew for. */
const DRAWING: Billed = { reads: 1, writes: 1, deletes: 0 };
/** Kept back for bookkeeping that no lease covers, such as starting a job. */
const MARGIN = 0.02;
const LEAST_MARGIN: Billed = { reads: 20, writes: 10, deletes: 0 };
const BLOCK = 20_000;

/**
 * A holder's part of the daily budget. The ledger counts a block as used once it is drawn, so a
 * worker that dies can waste some of the day's budget but never pass it.
 */
export class DailyAllowance {
  readonly #budget: Budget;
  readonly #db: Database;
  readonly #name: string;
  /** Of what is left, how much all holders together draw ahead. */
  readonly #part: number;
  #endsAtMs = 0;
  /** What `db` may have been billed by the time that the blocks run out. */
  #ceiling = NOTHING_BILLED;

  constructor(budget: Budget, db: Database, { name, foreground }: Who) {
    // An instance that serves callers never knows that it has finished, and so gives nothing back.
    this.#part = foreground ? 1 / 200 : 1 / 4;
    this.#budget = budget;
    this.#db = db;
    this.#name = name;
  }

  /** Draws a block if `need` calls for one, and says what the holder may now spend. */
  async draw(need: Billed): Promise<Billed> {
    const { daily } = this.#budget.settings;
    const { clock, random } = this.#budget.timing;
    if (this.#endsAtMs > 0 && clock.now() >= this.#endsAtMs)
      [this.#endsAtMs, this.#ceiling] = [0, this.#db.billedAtMost];
    const balance = (): Billed =>
      mapBilled((kind) => (daily?.[kind] === undefined ? Infinity : this.#balance()[kind]));
    const short = addBilled(need, balance(), -1);
    if (!daily || BILLED_KINDS.every((kind) => short[kind] <= 0)) return balance();
    const lacking = addBilled(short, DRAWING);

    const id = randomId(random);
    const { ledger } = await this.#budget.change(this.#db, (old, nowMs) => {
      const holder = holderOf(old, this.#name);
      if (!holder || holder.drawn?.id === id) return old;
      const day = dayOf(old, nowMs);
      const amount = mapBilled((kind) => {
        if (daily[kind] === undefined || lacking[kind] <= 0) return 0;
        const left = this.#left(old, kind, nowMs);
        return Math.min(
          left,
          lacking[kind] + Math.min(BLOCK, Math.floor((left * this.#part) / old.holders.length)),
        );
      });
      if (BILLED_KINDS.every((kind) => amount[kind] === 0)) return old;
      const holders = old.holders.map((each) =>
        each === holder ? { ...each, drawn: { id, amount } } : each,
      );
      return { ...old, holders, day: { ...day, used: addBilled(day.used, amount) } };
    });
    const drawn = holderOf(ledger, this.#name)?.drawn;
    if (drawn?.id === id && ledger.day)
      [this.#endsAtMs, this.#ceiling] = [
        ledger.day.endsAtMs,
        addBilled(this.#ceiling, drawn.amount),
      ];
    return balance();
  }

  /** Whether neither the holder nor the ledger has any of the day's `kind` left. */
  isSpent(ledger: Ledger, kind: keyof Billed, nowMs: number): boolean {
    return this.#left(ledger, kind, nowMs) === 0 && this.#balance()[kind] <= 0;
  }

  /** An edit that gives back what was drawn and not spent, and charges what was spent and not drawn. */
  settlement(): (ledger: Ledger, holder: Holder, nowMs: number) => [Ledger, Holder] {
    const id = randomId(this.#budget.timing.random);
    return (ledger, holder, nowMs) => {
      if (!this.#budget.settings.daily || holder.drawn?.id === id) return [ledger, holder];
      const day = dayOf(ledger, nowMs);
      const stale = this.#endsAtMs > 0 && day.endsAtMs !== this.#endsAtMs;
      const used = addBilled(day.used, stale ? NOTHING_BILLED : this.#balance(), -1);
      return [
        { ...ledger, day: { ...day, used } },
        { ...holder, drawn: { id, amount: NOTHING_BILLED } },
      ];
    };
  }

  #left(ledger: Ledger, kind: keyof Billed, nowMs: number): number {
    const limit = this.#budget.settings.daily?.[kind];
    if (limit === undefined) return Infinity;
    // A holder that finds nothing left has still joined, and must still part.
    const margin =
      Math.max(Math.floor(limit * MARGIN), LEAST_MARGIN[kind]) +
      2 * PARTING[kind] * Math.max(0, ledger.holders.length - 1);
    return Math.max(0, limit - margin - dayOf(ledger, nowMs).used[kind]);
  }

  #balance(): Billed {
    return addBilled(this.#ceiling, addBilled(this.#db.billedAtMost, PARTING), -1);
  }
}
