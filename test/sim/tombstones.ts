import { ByteStore } from "../../infra/local/datastore/storage/byte-store.ts";

/** Production keeps a deleted row until it compacts, and a scan must step over it. This counts those steps. */
export class TombstoneStore extends ByteStore {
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
      const at = this.#placeOf(key);
      const wasDeleted = this.#tombstones[at] === key;
      if (isDeleted && !wasDeleted) this.#tombstones.splice(at, 0, key);
      if (wasDeleted && !isDeleted) this.#tombstones.splice(at, 1);
    }
    return result;
  }

  *keys(from, to, reverse, transaction) {
    if (from >= to) return;
    let at = this.#placeOf(reverse ? to : from);
    const stepTo = (key) => {
      const next = this.#placeOf(key);
      this.crossed += Math.abs(next - at);
      at = next;
    };
    for (const key of super.keys(from, to, reverse, transaction)) {
      stepTo(key);
      yield key;
    }
    stepTo(reverse ? from : to);
  }

  #placeOf(key) {
    let [low, high] = [0, this.#tombstones.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.#tombstones[middle] < key) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
