/** How a job recognises an entity that it has met, without leaving anything on the entity. */
import { BundleKind } from "../../datastore/records/bundle.ts";
import type { Key, Mutation } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import type { JobContext } from "../../jobs/operation.ts";
import { digest } from "../../runtime/digest.ts";
import type { Taken } from "../../selection/sources/source.ts";

export const MARKS = new BundleKind<never>("Marks");

/** A set of keys. A page adds to it with one write, and 30 keys are looked for with one query. */
export class Marks {
  readonly #context: JobContext;
  readonly #meaning: string;

  constructor(context: JobContext, meaning: string) {
    this.#context = context;
    this.#meaning = meaning;
  }

  add(page: string, keys: Key[]): Mutation[] {
    if (keys.length === 0) return [];
    return MARKS.insert(
      this.#context.db,
      `${page}.${this.#meaning}`,
      [],
      keys.map((key) => this.#markOf(key)),
    );
  }

  /** A test that holds for those of `keys` that are in the set. */
  async among(keys: Key[]): Promise<(key: Key) => boolean> {
    const found = await MARKS.marked(
      this.#context.db,
      keys.map((key) => this.#markOf(key)),
    );
    return (key) => found.size > 0 && found.has(this.#markOf(key));
  }

  #markOf(key: Key): string {
    // A retry shares the first job's marks.
    const { job, retryOf } = this.#context;
    return digest(retryOf[0] ?? job, this.#meaning, keyOrder(key));
  }
}

export function without(taken: Taken, isGone: (key: Key) => boolean): Taken {
  return {
    ...taken,
    keys: taken.keys.filter((key) => !isGone(key)),
    rows: taken.rows.filter(({ entity }) => !isGone(entity.key)),
  };
}
