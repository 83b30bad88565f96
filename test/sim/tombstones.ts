import { MemoryBytes, placeOf } from "./memory-bytes.ts";

/** Production keeps a deleted row until it compacts, and a scan must step over it. This counts those steps. */
export class TombstoneStore extends MemoryBytes {
  crossed = 0;
  /** In order. */
  #tombstones = [];
  #changes = [];

  put(key, value) {
    this.#changes.push([key, false]);
    super.put(key, value);
  }

  delete(key) {
    this.#changes.push([key, true]);
    super.delete(key);
  }

  atomically(write) {
    this.#changes = [];
    const result = super.atomically(write);
    for (const [key, isDeleted] of this.#changes) {
      const at = placeOf(this.#tombstones, key);
      const wasDeleted = this.#tombstones[at] === key;
      if (isDeleted && !wasDeleted) this.#tombstones.splice(at, 0, key);
      if (wasDeleted && !isDeleted) this.#tombstones.splice(at, 1);
    }
    return result;
  }

  *keys(from, to, reverse) {
    if (from >= to) return;
    let at = placeOf(this.#tombstones, reverse ? to : from);
    const stepTo = (key) => {
      const next = placeOf(this.#tombstones, key);
      this.crossed += Math.abs(next - at);
      at = next;
    };
    for (const key of super.keys(from, to, reverse)) {
      stepTo(key);
      yield key;
    }
    stepTo(reverse ? from : to);
  }
}
