/** What the embedded Datastore asks of its `ByteStore`, without a file to open for each short run. */
export class MemoryBytes {
  #values;
  /** In order. */
  #keys;
  /** What the write under way has replaced, as `[key, value]`. */
  #replaced = [];

  constructor(values = new Map(), keys = []) {
    [this.#values, this.#keys] = [values, keys];
  }

  get(key) {
    return this.#values.get(key);
  }

  /** The keys in [from, to). The caller may write between two of them. */
  *keys(from, to, reverse = false) {
    const keys = this.#keys;
    let at = reverse ? placeOf(keys, to) - 1 : placeOf(keys, from);
    for (let key = keys[at]; key >= from && key < to; key = keys[at]) {
      yield key;
      if (keys[at] !== key) at = placeOf(keys, key);
      if (reverse) at--;
      else if (keys[at] === key) at++;
    }
  }

  put(key, value) {
    this.#replaced.push([key, this.#values.get(key)]);
    // The caller may use its buffer again.
    this.#set(key, value.length > 0 ? Buffer.from(value) : value);
  }

  delete(key) {
    this.#replaced.push([key, this.#values.get(key)]);
    this.#set(key, undefined);
  }

  atomically(write) {
    const outer = this.#replaced;
    this.#replaced = [];
    try {
      return write();
    } catch (error) {
      for (const [key, value] of this.#replaced.reverse()) this.#set(key, value);
      throw error;
    } finally {
      this.#replaced = outer;
    }
  }

  snapshot() {
    const copy = new MemoryBytes(new Map(this.#values), [...this.#keys]);
    return { get: (key) => copy.get(key), keys: (...range) => copy.keys(...range), release() {} };
  }

  async close() {}

  #set(key, value) {
    const had = this.#values.has(key);
    if (value) this.#values.set(key, value);
    else this.#values.delete(key);
    if (value && !had) this.#keys.splice(placeOf(this.#keys, key), 0, key);
    if (had && !value) this.#keys.splice(placeOf(this.#keys, key), 1);
  }
}

/** Where `key` is or would be among the `sorted`. */
export function placeOf(sorted, key) {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < key) low = middle + 1;
    else high = middle;
  }
  return low;
}
