/**
 * Finds out why a shard's commits are aborted: for one contended entity, or by a struggling database.
 *
 * Halving the page ends on one entity, the suspect. It is failed only if others go through while it
 * does not. So rounds of transactions on it alternate with commits of its neighbours, the entities
 * just behind it. If those are aborted too, the fault is the database's, and no entity is failed.
 */
import { keyOrder } from "../../datastore/wire/order.ts";
import type { Taken } from "../../selection/sources/source.ts";
import { Contention, type Versions } from "../../throttle/lease/contention.ts";

/** About twenty seconds in all. The first are short, so that a struggling database is noticed soon. */
const ATTEMPTS_BY_ROUND = [3, 6, 22];
/** Where a suspect has no neighbour to try, this many pages that passed on the way to it stand in. */
const WITNESS_PAGES = 2;

interface Suspect {
  id: string;
  round: number;
  cause: unknown;
  /** What the next page takes: the suspect, so many of its neighbours, or whatever comes first. */
  next: "itself" | number | undefined;
}

export class Aborts {
  readonly #contention = new Contention();
  readonly #overloaded: (calls: number) => void;
  #suspect: Suspect | undefined;
  #pagesPassed = 0;

  /** `overloaded` is told of the aborts that turn out to have been the database's. */
  constructor(overloaded: (calls: number) => void) {
    this.#overloaded = overloaded;
  }

  get isUnexplained(): boolean {
    return this.#contention.isUnexplained;
  }

  /** The size of the next page, while a suspect is being tried. */
  get pageSize(): number | undefined {
    const next = this.#suspect?.next;
    return next === "itself" ? 1 : next;
  }

  get wantsNeighbours(): boolean {
    return typeof this.#suspect?.next === "number";
  }

  /** Why the suspect's latest round failed. */
  get cause(): unknown {
    return this.#suspect?.cause;
  }

  /** How many transactions to try next on a page of one entity. Undefined if it is to be failed. */
  attemptsFor(taken: Taken): number | undefined {
    return ATTEMPTS_BY_ROUND[this.#roundOf(taken)];
  }

  /** An entity that `changed` during the round needs no neighbour to show that it is contended. */
  roundLost(taken: Taken, cause: unknown, changed: boolean): void {
    const round = this.#roundOf(taken) + 1;
    this.#suspect = { id: idOf(taken), round, cause, next: changed ? "itself" : 1 };
  }

  /** Throws `error` if it shows that the database is struggling. */
  aborted(taken: Taken, error: unknown): void {
    this.#contention.refused(versionsOf(taken));
    if (!this.wantsNeighbours) return;
    this.#overloaded(this.#contention.clear());
    this.clear();
    throw error;
  }

  passed(taken: Taken, wrote: boolean): void {
    const suspect = this.#suspect;
    if (suspect && suspect.id === idOf(taken)) this.#suspect = undefined;
    // Neighbours that needed no write show nothing, so more are taken.
    else if (typeof suspect?.next === "number") suspect.next = wrote ? "itself" : 2 * suspect.next;
    else if (suspect) suspect.next = undefined;
    if (this.isUnexplained) this.#overloaded(this.#contention.passed(versionsOf(taken)));
    this.#pagesPassed = this.isUnexplained ? this.#pagesPassed + Number(wrote) : 0;
  }

  /** The neighbours got an answer of their own, so it is the suspect's turn again. */
  skipNeighbours(): void {
    if (this.#suspect) this.#suspect.next = "itself";
  }

  /** The suspect has no neighbour. Throws its cause if nothing else shows that it is at fault. */
  lacksNeighbours(): void {
    const { cause } = this;
    this.skipNeighbours();
    if (this.#pagesPassed >= WITNESS_PAGES) return;
    this.#suspect = undefined;
    throw cause;
  }

  /** The cause has been found. */
  clear(): void {
    this.#contention.clear();
    [this.#suspect, this.#pagesPassed] = [undefined, 0];
  }

  #roundOf(taken: Taken): number {
    return this.#suspect?.id === idOf(taken) ? this.#suspect.round : 0;
  }
}

function idOf({ keys }: Taken): string {
  return keys.map(keyOrder).join();
}

function versionsOf({ keys, rows }: Taken): Versions {
  const versions = new Map(rows.map(({ entity, version }) => [keyOrder(entity.key), version]));
  return new Map(keys.map(keyOrder).map((id) => [id, versions.get(id) ?? ""]));
}
