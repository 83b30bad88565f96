/** The sum of what was added in the last `windowMs`, forgotten a bucket at a time. */
export class MovingSum {
  readonly #buckets = new Map<number, number>();
  readonly #windowMs: number;
  readonly #bucketMs: number;

  constructor(windowMs: number, bucketMs: number) {
    this.#windowMs = windowMs;
    this.#bucketMs = bucketMs;
  }

  add(amount: number, nowMs: number): void {
    this.#forget(nowMs);
    const startMs = Math.floor(nowMs / this.#bucketMs) * this.#bucketMs;
    this.#buckets.set(startMs, (this.#buckets.get(startMs) ?? 0) + amount);
  }

  total(nowMs: number): number {
    this.#forget(nowMs);
    let total = 0;
    for (const amount of this.#buckets.values()) total += amount;
    return total;
  }

  #forget(nowMs: number): void {
    // A bucket far in the future was filled before the clock stepped back.
    for (const startMs of this.#buckets.keys()) {
      if (Math.abs(nowMs - startMs) >= this.#windowMs) this.#buckets.delete(startMs);
    }
  }
}
