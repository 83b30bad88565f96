import { createHash } from "node:crypto";
import { setImmediate } from "node:timers/promises";

/** A clock that jumps to the next sleeper whenever everything is waiting. */
export class VirtualClock {
  #sleepers = [];

  /** `settle` resolves once everything that can run has run. */
  constructor(nowMs = Date.parse("2026-06-01T12:00:00Z"), settle = setImmediate) {
    Object.assign(this, { nowMs, settle });
  }

  now = () => this.nowMs;

  sleep = (ms) =>
    new Promise((wake) => {
      const atMs = this.nowMs + Math.max(0, ms);
      const later = this.#sleepers.findLastIndex((sleeper) => sleeper.atMs > atMs);
      this.#sleepers.splice(later + 1, 0, { atMs, wake });
    });

  /** Moves the time on, with nothing happening meanwhile. */
  jump(ms) {
    this.nowMs += ms;
    for (const sleeper of this.#sleepers) sleeper.atMs += ms;
  }

  /** Lets `ms` pass, or less if `done` comes true. */
  async run(ms, done = () => false) {
    const endMs = this.nowMs + ms;
    for (await this.settle(); !done(); await this.settle()) {
      if (!(this.#sleepers.at(-1)?.atMs <= endMs)) {
        this.nowMs = endMs;
        return;
      }
      const { atMs, wake } = this.#sleepers.pop();
      this.nowMs = atMs;
      wake();
    }
  }
}

/** A random source that gives the same numbers for the same seed. */
export function seeded(seed) {
  let pool = Buffer.alloc(0);
  let refills = 0;
  return () => {
    if (pool.length === 0) pool = createHash("sha512").update(`${seed}/${refills++}`).digest();
    const number = pool.readUInt32BE() / 2 ** 32;
    pool = pool.subarray(4);
    return number;
  };
}
