import type { Database } from "../../datastore/calls/database.ts";
import type { Budget, Copy } from "../budget/budget.ts";
import { holderOf, isHolding, termMs, withBackoff, withClaim } from "../budget/claim.ts";
import { EMPTY_LEDGER, fleetRates, type Ledger } from "../budget/ledger.ts";
import { type Claim, goalOf, type Holder, shareAt } from "../budget/shares.ts";

/** Within the firm blocks, with a margin for a late commit and for clock skew. */
const POLL_MS = 1800;

const FOREGROUND_ADVANCE = 0.05;

export type Who = Pick<Claim, "name" | "group" | "foreground">;

/** A holder's place in the ledger, as its copy shows it. */
export class Membership {
  readonly #budget: Budget;
  readonly #db: Database;
  readonly #who: Who;
  #copy: Copy | undefined;

  constructor(budget: Budget, db: Database, who: Who) {
    this.#budget = budget;
    this.#db = db;
    this.#who = who;
  }

  get ledger(): Ledger {
    return this.#copy?.ledger ?? EMPTY_LEDGER;
  }

  get holder(): Holder | undefined {
    return holderOf(this.ledger, this.#who.name);
  }

  get fleet(): ReturnType<typeof fleetRates> {
    return fleetRates(this.#budget.settings, this.ledger, this.#now());
  }

  get share(): number {
    const share = shareAt(this.ledger, this.holder, this.#now());
    // A caller should not wait for the firm blocks to pass, and this little fits in a window's margin.
    if (this.#who.foreground)
      return Math.max(share, Math.min(goalOf(this.holder), FOREGROUND_ADVANCE));
    // Crumbs would only buy tiny commits, and the full share is seconds away.
    return share < goalOf(this.holder) / 8 ? 0 : share;
  }

  /** The first copy is always a fresh one, since the holder may have been woken by a change. */
  async refresh(): Promise<void> {
    const copy = await this.#budget.read(this.#db, this.#copy ? POLL_MS : 0);
    const newer = !this.#copy || copy.atMs >= this.#copy.atMs || this.#now() < this.#copy.atMs;
    if (newer) this.#copy = copy;
  }

  /** Enters or renews the claim and reports any overload, where that is worth a write. Its term is `mostMs` at the most. */
  async claim(
    want: number,
    measured: boolean,
    mostMs: number,
  ): Promise<{ admitted: boolean; wrote: boolean }> {
    const { settings, overload } = this.#budget;
    const failing = overload.take(this.#now());
    const edit = (ledger: Ledger, nowMs: number): Ledger => {
      const { drawn } = holderOf(ledger, this.#who.name) ?? {};
      const claim = {
        ...this.#who,
        want,
        drawn,
        untilMs: nowMs + Math.min(termMs(ledger, this.#db.limitsGroups), mostMs),
      };
      return withClaim(
        settings,
        withBackoff(settings, ledger, failing, nowMs),
        claim,
        measured,
        nowMs,
      );
    };
    const wrote = edit(this.ledger, this.#now()) !== this.ledger;
    if (wrote) this.#copy = await this.#budget.change(this.#db, edit);
    return { admitted: isHolding(this.ledger, this.#who.name, this.#now()), wrote };
  }

  #now(): number {
    return this.#budget.timing.clock.now();
  }
}
