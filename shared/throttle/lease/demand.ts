const MIN_PERIOD_MS = 1000;
const HEADROOM = 1.25;
/** One period holds only a commit or two, and a share that is given up takes seconds to get back. */
const DECAY = 0.85;
/** A worker that finds little to write may at any moment find more. */
const LEAST = 25;

/** Works out how many writes a second a holder could use, from what it does with those it has. */
export class Demand {
  #want: number;
  #sinceMs: number;
  #spent = 0;
  #waitedMs = 0;
  #cramped = false;
  #roomy = 0;
  #measured = false;

  constructor(guess: number, nowMs: number) {
    this.#want = guess;
    this.#sinceMs = nowMs;
  }

  /** False while `want` is still the first guess. */
  get measured(): boolean {
    return this.#measured;
  }

  /** `cramped` says that the holder's share kept the commit small, and `roomy` is a rate that would not. */
  spent(writes: number, cramped: boolean, roomy: number): void {
    this.#roomy = cramped ? 0 : roomy;
    this.#spent += writes;
    this.#cramped ||= cramped;
  }

  waited(ms: number): void {
    this.#waitedMs += ms;
  }

  want(granted: number, nowMs: number): number {
    const periodMs = nowMs - this.#sinceMs;
    if (periodMs < MIN_PERIOD_MS || this.#spent === 0) return this.#want;
    const able = (HEADROOM * this.#spent * 1000) / Math.max(1, periodMs - this.#waitedMs);
    // Small commits make a holder look slow. Shrinking its share for that would shrink them further.
    // Below `roomy` it would be cramped and double again, at a write to the ledger each time.
    const floor = Math.max(this.#measured ? DECAY * this.#want : 0, this.#roomy);
    this.#want = Math.ceil(Math.max(LEAST, able, floor, this.#cramped ? 2 * granted : 0));
    [this.#sinceMs, this.#spent, this.#waitedMs, this.#cramped, this.#measured] = [
      nowMs,
      0,
      0,
      false,
      true,
    ];
    return this.#want;
  }
}
