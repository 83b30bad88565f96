/** The version that each entity of a commit was read at, by any name for the entity. */
export type Versions = Map<string, string>;

/** An entity that was deleted meanwhile never passes, so its refusal must be forgotten some time. */
const REFUSALS_KEPT = 16;

/**
 * Datastore answers ABORTED both for an entity that others are writing and for a range that takes
 * no more writes. Only the second should slow the fleet, and only later commits tell which it was:
 * it was the range if all of the refused entities went through without having changed.
 */
export class Contention {
  /** For each refusal, the entities that have yet to go through. */
  #refusals: Versions[] = [];

  get isUnexplained(): boolean {
    return this.#refusals.length > 0;
  }

  refused(versions: Versions): void {
    this.#refusals = [...this.#refusals, versions].slice(-REFUSALS_KEPT);
  }

  /** Returns how many refusals this shows to have been the range's. */
  passed(versions: Versions): number {
    const unchanged = this.#refusals.filter((pending) =>
      [...versions].every(([name, version]) => (pending.get(name) ?? version) === version),
    );
    for (const pending of unchanged) for (const name of versions.keys()) pending.delete(name);
    this.#refusals = unchanged.filter(({ size }) => size > 0);
    return unchanged.length - this.#refusals.length;
  }

  /** For when the cause is known otherwise. */
  clear(): void {
    this.#refusals = [];
  }
}
