import { WRITE_INTERVAL_MS } from "../datastore/calls/entity-groups.ts";
import type { Clock } from "../runtime/clock.ts";
import { isRetryable } from "../runtime/errors.ts";

/** A database in entity-group mode takes one write a second for each group. */
export const GROUP_PAUSE_MS = 1.1 * WRITE_INTERVAL_MS;
const ATTEMPTS = 4;

/** Tries `act` a few times, far enough apart that no try is refused because of the one before. */
export async function withPausedRetries<T>(clock: Clock, act: () => Promise<T>): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await act();
    } catch (error) {
      if (attempt === ATTEMPTS || !isRetryable(error)) throw error;
      await clock.sleep(GROUP_PAUSE_MS);
    }
  }
}
