import type { Random } from "../../runtime/clock.ts";
import { MovingSum } from "./moving-sum.ts";

export interface AdaptiveOptions {
  /** How many requests are sent for each that succeeds before any is held back. */
  ratio?: number;
  windowMs?: number;
  bucketMs?: number;
}

/**
 * Client-side throttling as in Google's SRE book, with Apache Beam's constants: the more of the
 * recent requests failed, the more of the next ones are held back.
 */
export class AdaptiveThrottle {
  readonly #ratio: number;
  readonly #requests: MovingSum;
  readonly #successes: MovingSum;

  constructor({ ratio = 1.25, windowMs = 120_000, bucketMs = 1000 }: AdaptiveOptions = {}) {
    if (!(ratio >= 1)) throw new RangeError(`ratio is ${ratio}; use 1 or more`);
    this.#ratio = ratio;
    this.#requests = new MovingSum(windowMs, bucketMs);
    this.#successes = new MovingSum(windowMs, bucketMs);
  }

  /** The chance that a request is held back. It never reaches 1, so a recovery is always noticed. */
  probability(nowMs: number): number {
    const requests = this.#requests.total(nowMs);
    return Math.max(0, (requests - this.#ratio * this.#successes.total(nowMs)) / (requests + 1));
  }

  /** Whether to hold the next request back. One that is held back counts as a request that failed. */
  shouldDelay(nowMs: number, random: Random): boolean {
    const delay = random() < this.probability(nowMs);
    if (delay) this.record(false, nowMs);
    return delay;
  }

  /** Notes how a request that was sent ended. */
  record(succeeded: boolean, nowMs: number): void {
    this.#requests.add(1, nowMs);
    if (succeeded) this.#successes.add(1, nowMs);
  }
}
