import { checkPositive, type Verdict } from "./verdict.ts";

export interface BucketOptions {
  /** Tokens added in each `perMs`. */
  rate: number;
  perMs?: number;
  /** The most that it holds. By default `rate`, or 1 if that is more. */
  burst?: number;
}

export interface BucketState {
  /** Negative while reservations are owed. */
  tokens: number;
  atMs: number;
}

/** Forgives what rounding takes from a sum of fractions. */
const EPSILON = 1e-9;

/** Allows at most `burst + rate × t` in any time `t`. It starts full. A refusal changes nothing. */
export class TokenBucket {
  readonly #burst: number;
  readonly #msEach: number;
  #state: BucketState;

  constructor(
    { rate, perMs = 1000, burst = Math.max(1, rate) }: BucketOptions,
    state: BucketState = { tokens: burst, atMs: 0 },
  ) {
    checkPositive({ rate, perMs, burst });
    this.#burst = burst;
    this.#msEach = perMs / rate;
    this.#state = state;
  }

  /** Plain JSON, to store and pass to the constructor. */
  get state(): BucketState {
    return this.#state;
  }

  /** When it is full again, and its state can be forgotten. */
  get idleAtMs(): number {
    return this.#state.atMs + Math.max(0, this.#burst - this.#state.tokens) * this.#msEach;
  }

  /** What `take` would answer, without taking. */
  peek(nowMs: number, cost = 1): Verdict {
    checkPositive({ cost });
    if (cost > this.#burst)
      throw new RangeError(`a cost of ${cost} can never fit a burst of ${this.#burst}`);
    const { tokens, atMs } = this.#refilled(nowMs);
    const lacking = cost - tokens - EPSILON;
    const retryAfterMs =
      lacking > 0 ? Math.ceil(atMs - nowMs + (lacking + EPSILON / 2) * this.#msEach) : 0;
    return { allowed: lacking <= 0, remaining: whole(tokens), retryAfterMs };
  }

  take(nowMs: number, cost = 1): Verdict {
    return this.reserve(nowMs, cost, 0);
  }

  /** Takes tokens that are yet to come, up to a debt of `most`. The caller acts after `retryAfterMs`. */
  reserve(nowMs: number, cost = 1, most = Infinity): Verdict {
    const verdict = this.peek(nowMs, cost);
    const { tokens, atMs } = this.#refilled(nowMs);
    if (!verdict.allowed && cost - tokens > most) return verdict;
    this.#state = { tokens: tokens - cost, atMs };
    return { ...verdict, allowed: true, remaining: whole(tokens - cost) };
  }

  #refilled(nowMs: number): BucketState {
    // Its time never runs back, or a slow clock and a fast one would refill it twice.
    const atMs = Math.max(nowMs, this.#state.atMs);
    return {
      tokens: Math.min(this.#burst, this.#state.tokens + (atMs - this.#state.atMs) / this.#msEach),
      atMs,
    };
  }
}

function whole(tokens: number): number {
  return Math.max(0, Math.floor(tokens + EPSILON));
}
