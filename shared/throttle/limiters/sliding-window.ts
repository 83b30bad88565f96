import { checkPositive, type Verdict } from "./verdict.ts";

export interface WindowOptions {
  max: number;
  perMs: number;
}

export interface WindowState {
  /** When operations happened and how many, oldest first. Reserved ones lie in the future. */
  log: [atMs: number, count: number][];
  /** The latest time that it was changed at. */
  atMs: number;
}

/** Allows at most `max` operations in any `perMs`, exactly. A refusal changes nothing. */
export class SlidingWindow {
  #options: WindowOptions;
  #state: WindowState;

  constructor(options: WindowOptions, state: WindowState = { log: [], atMs: 0 }) {
    this.#options = checked(options);
    this.#state = state;
  }

  /** Plain JSON, to store and pass to the constructor. */
  get state(): WindowState {
    return this.#state;
  }

  /** When the latest operation happened, or is reserved for. */
  get latestMs(): number | undefined {
    return this.#state.log.at(-1)?.[0];
  }

  /** When it is empty again, and its state can be forgotten. */
  get idleAtMs(): number {
    return (this.latestMs ?? 0) + this.#options.perMs;
  }

  /** What `take` would answer, without taking. */
  peek(nowMs: number, cost = 1): Verdict {
    const { max, perMs } = this.#options;
    checkCount("cost", cost);
    if (cost > max) throw new RangeError(`a cost of ${cost} can never fit a window of ${max}`);
    const live = this.#live(nowMs);
    const free = max - total(live);
    let [lacking, freeAtMs] = [cost - free, nowMs];
    for (const [atMs, count] of live) {
      if (lacking <= 0) break;
      [lacking, freeAtMs] = [lacking - count, atMs + perMs];
    }
    return {
      allowed: cost <= free,
      remaining: Math.max(0, free),
      retryAfterMs: Math.ceil(freeAtMs - nowMs),
    };
  }

  take(nowMs: number, cost = 1): Verdict {
    return this.reserve(nowMs, cost, 0);
  }

  /** Books the first free time, up to `most` operations beyond `max`. The caller acts after `retryAfterMs`. */
  reserve(nowMs: number, cost = 1, most = Infinity): Verdict {
    const verdict = this.peek(nowMs, cost);
    if (!verdict.allowed && total(this.#live(nowMs)) + cost - this.#options.max > most)
      return verdict;
    this.#add(nowMs + verdict.retryAfterMs, cost, nowMs);
    return { ...verdict, allowed: true, remaining: Math.max(0, verdict.remaining - cost) };
  }

  /** Counts operations that happened whether the window allowed them or not. */
  note(nowMs: number, count = 1): void {
    checkCount("count", count);
    this.#add(nowMs, count, nowMs);
  }

  /** The operations that it remembers count under the new limits: the latest `max`, and any still in the window. */
  resize(options: Partial<WindowOptions>): void {
    this.#options = checked({ ...this.#options, ...options });
  }

  #live(nowMs: number): WindowState["log"] {
    // Its time never runs back, so what has left the window stays out.
    const startMs = Math.max(nowMs, this.#state.atMs) - this.#options.perMs;
    return this.#state.log.filter(([atMs]) => atMs > startMs);
  }

  #add(dueAtMs: number, count: number, nowMs: number): void {
    const { max, perMs } = this.#options;
    const atMs = Math.max(nowMs, this.#state.atMs);
    const log: WindowState["log"] = [...this.#state.log, [Math.max(dueAtMs, atMs), count]];
    log.sort(([a], [b]) => a - b);
    let later = total(log);
    const firstKept = log.findIndex(([at, each]) => {
      later -= each;
      return later < max || at > atMs - perMs;
    });
    this.#state = { log: log.slice(firstKept), atMs };
  }
}

function total(log: WindowState["log"]): number {
  return log.reduce((sum, [, count]) => sum + count, 0);
}

function checkCount(name: string, count: number): void {
  if (!Number.isInteger(count) || count < 1)
    throw new RangeError(`${name} is ${count}; use a whole number above 0`);
}

function checked(options: WindowOptions): WindowOptions {
  checkCount("max", options.max);
  checkPositive({ perMs: options.perMs });
  return options;
}
