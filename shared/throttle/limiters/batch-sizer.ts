import { MovingSum } from "./moving-sum.ts";

export interface BatchSizerOptions {
  targetMs?: number;
  /** The size before anything is known. */
  start?: number;
  min?: number;
  max?: number;
  /** Outranks `min`. */
  maxBytes?: number;
}

/** These and the defaults are Apache Beam's. */
const WINDOW_MS = 120_000;
const BUCKET_MS = 10_000;

/** Chooses how many entities to put in a commit so that it takes about `targetMs`. */
export class BatchSizer {
  readonly #options: Required<BatchSizerOptions>;
  readonly #entities = new MovingSum(WINDOW_MS, BUCKET_MS);
  readonly #latencyMs = new MovingSum(WINDOW_MS, BUCKET_MS);
  /** From the latest batch alone, because sizes change abruptly and an excess is an error. */
  #bytesEach = 0;

  constructor({
    targetMs = 5000,
    start = 200,
    min = 10,
    max = 500,
    maxBytes = 9e6,
  }: BatchSizerOptions = {}) {
    this.#options = { targetMs, start, min, max, maxBytes };
  }

  record(
    { entities, latencyMs, bytes = 0 }: { entities: number; latencyMs: number; bytes?: number },
    nowMs: number,
  ): void {
    if (entities === 0) return;
    this.#entities.add(entities, nowMs);
    this.#latencyMs.add(Math.max(0, latencyMs), nowMs);
    this.#bytesEach = bytes / entities;
  }

  size(nowMs: number): number {
    const { targetMs, start, min, max, maxBytes } = this.#options;
    const entities = this.#entities.total(nowMs);
    const inTime = entities === 0 ? start : (targetMs * entities) / this.#latencyMs.total(nowMs);
    return Math.max(
      1,
      Math.floor(Math.min(Math.max(inTime, min), max, maxBytes / this.#bytesEach)),
    );
  }
}
