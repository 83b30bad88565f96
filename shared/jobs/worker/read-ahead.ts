import { isDeepStrictEqual } from "node:util";
import type { Segment } from "../../selection/sources/source.ts";

/**
 * The next page, read while the last one commits. It may be stale by the time that it is used, as
 * any page may, and the guards of its own commit see to that.
 */
export class ReadAhead<Page> {
  #next: { segments: Segment[]; page: Promise<Page> } | undefined;
  #wasted = false;

  get hasPage(): boolean {
    return this.#next !== undefined;
  }

  /** Makes the commit that leaves `segments`, and reads them meanwhile. An error in reading is left for `take`. */
  async during(
    commit: () => Promise<void>,
    segments: Segment[],
    read: () => Promise<Page>,
  ): Promise<void> {
    // Reads are billed, and where one commit fails others will.
    if (this.#wasted) return commit();
    const [committed, page] = [commit(), read()];
    // A function gets no CPU for a call that is still open when it answers.
    const [outcome] = await Promise.allSettled([committed, page]);
    if (outcome.status === "fulfilled") this.#next = { segments, page };
    else this.#wasted = true;
    return committed;
  }

  /** The page that was read, if the shard still stands where it starts. */
  take(segments: Segment[]): Promise<Page> | undefined {
    const next = this.#next;
    this.#next = undefined;
    return next && isDeepStrictEqual(next.segments, segments) ? next.page : undefined;
  }
}
