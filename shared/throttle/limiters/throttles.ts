export interface Usage {
  /** What was transferred in the last `periodMs`, and any excess from before that is still owed. */
  total: number;
  periodMs: number;
}

/**
 * Moving averages of several named resources, each held to a rate a second. A transfer is recorded
 * whatever its size and paid for by waiting afterwards, so none is ever too big. A caller that
 * waits as told moves at most `rate × (t + windowMs)`, and one transfer more, in any time `t`.
 */
export class Throttles<Name extends string> {
  readonly #windowMs: number;
  readonly #totals = new Map<Name, number>();
  #rates: Map<string, number>;
  #periodMs = 0;
  #atMs: number;

  /** A name without a rate is measured and never waited for. */
  constructor(rates: Partial<Record<Name, number>>, nowMs: number, windowMs = 1000) {
    this.#rates = ratesOf(rates);
    this.#atMs = nowMs;
    this.#windowMs = windowMs;
  }

  /** The time until now counts at the old rates. */
  setRates(rates: Partial<Record<Name, number>>, nowMs: number): void {
    this.#advance(nowMs);
    this.#rates = ratesOf(rates);
  }

  /** A negative amount takes back some of what is still in the average. */
  record(name: Name, amount: number, nowMs: number): void {
    this.#advance(nowMs);
    this.#totals.set(name, Math.max(0, (this.#totals.get(name) ?? 0) + amount));
  }

  /** How long until the average of `name`, or of every name, is back at its rate; 0 means now. */
  waitMs(nowMs: number, name?: Name): number {
    this.#advance(nowMs);
    let waitMs = 0;
    for (const [each, total] of this.#totals) {
      const rate = this.#rates.get(each);
      if (rate === undefined || total === 0 || (name !== undefined && name !== each)) continue;
      waitMs = Math.max(waitMs, (total / rate) * 1000 - this.#periodMs);
    }
    // Rounding leaves slivers that no timer could wait out.
    return waitMs < 1e-6 ? 0 : waitMs;
  }

  usage(name: Name, nowMs: number): Usage {
    this.#advance(nowMs);
    return { total: this.#totals.get(name) ?? 0, periodMs: this.#periodMs };
  }

  #advance(nowMs: number): void {
    // A clock that steps back counts as no time at all.
    const periodMs = this.#periodMs + Math.max(0, nowMs - this.#atMs);
    const expiredMs = periodMs - this.#windowMs;
    this.#atMs = nowMs;
    this.#periodMs = Math.min(periodMs, this.#windowMs);
    if (expiredMs <= 0) return;
    for (const [name, total] of this.#totals) {
      // The time that leaves the window takes its part of the total along, but no more than the
      // rate allowed, so that a debt is never forgiven.
      const allowed = ((this.#rates.get(name) ?? Infinity) * expiredMs) / 1000;
      this.#totals.set(name, total - Math.min((total * expiredMs) / periodMs, allowed));
    }
  }
}

function ratesOf(rates: Partial<Record<string, number>>): Map<string, number> {
  const given = Object.entries(rates).filter(
    (entry): entry is [string, number] => entry[1] !== undefined,
  );
  for (const [name, rate] of given) {
    if (!(rate >= 0)) throw new RangeError(`the rate of ${name} is ${rate}; use 0 or more`);
  }
  return new Map(given);
}
