/**
 * How many entities the next page may have after failed commits. Halving closes in on an entity
 * that cannot be written; once past it, pages grow again.
 */
export class BatchLimit {
  #limit: number;
  #ceiling = Infinity;
  /** How many of the entities ahead were in the page that failed. */
  #suspects = 0;
  #refused = false;

  constructor(start = Infinity) {
    this.#limit = start;
  }

  get value(): number {
    return Math.min(this.#limit, this.#ceiling);
  }

  /** A page of `size` met a conflict or timed out. */
  halve(size: number): void {
    this.#limit = Math.ceil(size / 2);
    this.#suspects = size;
    this.#refused = false;
  }

  /** Datastore refused a page of `size`, for the sake of one entity or as a whole. */
  refuse(size: number): void {
    this.halve(size);
    this.#refused = true;
  }

  /** The entity to blame was found and set aside. */
  isolate(): void {
    [this.#suspects, this.#refused] = [0, false];
  }

  pass(size: number): void {
    this.#suspects -= size;
    if (this.#suspects > 0) return;
    // Every entity of the refused page went through in smaller ones, so its size was the fault.
    if (this.#refused) this.#ceiling = this.#limit;
    this.#refused = false;
    this.#limit *= 2;
  }
}
