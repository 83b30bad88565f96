import { AdaptiveThrottle } from "../limiters/adaptive-throttle.ts";

/** A commit is slow when it takes this many times the best seen, for its size, and is not quick anyway. */
const SLOW_FACTOR = 3;
const QUICK_MS = 500;
const ALWAYS_SLOW_MS = 10_000;
/** The best is forgotten by and by, or one light job would make every later one look slow. */
const BEST_DOUBLES_IN_MS = 5 * 60_000;
/** A call's fixed cost, and a write's size, in writes. */
const CALL_WEIGHT = 30;
const BYTES_A_WRITE = 2000;

/** Whether the database is struggling, as one instance sees it. A stray error does not count. */
export class OverloadDetector {
  readonly #calls = new AdaptiveThrottle({ ratio: 1.1, windowMs: 10_000 });
  #best = { msEach: Infinity, atMs: 0 };
  #pending = false;

  overloaded(nowMs: number): void {
    this.#calls.record(false, nowMs);
    this.#pending = true;
  }

  committed(
    { writes, bytes }: { writes: number; bytes: number },
    latencyMs: number,
    nowMs: number,
  ): void {
    const msEach = Math.max(1, latencyMs) / (CALL_WEIGHT + writes + bytes / BYTES_A_WRITE);
    const best =
      this.#best.msEach * 2 ** Math.min(10, Math.abs(nowMs - this.#best.atMs) / BEST_DOUBLES_IN_MS);
    if (msEach < best) this.#best = { msEach, atMs: nowMs };
    if (latencyMs > ALWAYS_SLOW_MS || (latencyMs > QUICK_MS && msEach > SLOW_FACTOR * best))
      this.overloaded(nowMs);
    else this.#calls.record(true, nowMs);
  }

  /** The part of the recent calls that failed beyond the odd one, once after each new failure. Otherwise 0. */
  take(nowMs: number): number {
    const failing = this.#pending ? this.#calls.probability(nowMs) : 0;
    this.#pending = false;
    return failing;
  }
}
