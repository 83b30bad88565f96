import {
  groupOf,
  MAX_GROUPS,
  WRITE_INTERVAL_MS,
} from "../../../../shared/datastore/calls/entity-groups.ts";
import type { Key } from "../../../../shared/datastore/wire/messages.ts";
import { isComplete } from "../../../../shared/datastore/wire/names.ts";
import type { Clock } from "../../../../shared/runtime/clock.ts";
import { invalid, StatusError } from "../../../../shared/runtime/status.ts";

/** The limits of the concurrency mode OPTIMISTIC_WITH_ENTITY_GROUPS, in production's words. */
export class EntityGroupLimits {
  readonly #clock: Clock;
  /** Oldest first. */
  readonly #writtenAtMs = new Map<string, number>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** Calls `write` if a transaction may write `keys` now. */
  admit<T>(keys: Key[], write: () => T): T {
    const nowMs = this.#clock.now();
    for (const [group, atMs] of this.#writtenAtMs) {
      if (nowMs - atMs < WRITE_INTERVAL_MS) break;
      this.#writtenAtMs.delete(group);
    }
    const isNewRoot = (key: Key): boolean => key.path.length === 1 && !isComplete(key);
    const groups = new Set(keys.filter((key) => !isNewRoot(key)).map(groupOf));
    if (groups.size + keys.filter(isNewRoot).length > MAX_GROUPS)
      throw invalid("operating on too many entity groups in a single transaction.");
    if ([...groups].some((group) => this.#writtenAtMs.has(group)))
      throw new StatusError(
        "ABORTED",
        "Too much contention on these datastore entities. Please try again.",
      );
    const result = write();
    for (const group of groups) this.#writtenAtMs.set(group, nowMs);
    return result;
  }
}
