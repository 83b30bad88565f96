import type { Clock, Random } from "./clock.ts";
import { isRetryable } from "./errors.ts";

export interface Timing {
  clock: Clock;
  random: Random;
}

/** Exponential, with jitter so that workers that failed together do not return together. */
export function backoffMs(failures: number, random: Random): number {
  return Math.min(25 * 2 ** failures, 1000) * (0.5 + random());
}

/** Calls `act` until it succeeds, fails for good, has been tried `attempts` times, or it `isTooLate`. */
export async function withRetries<T>(
  { clock, random }: Timing,
  act: () => Promise<T>,
  attempts = 6,
  isTooLate = (): boolean => false,
): Promise<T> {
  let previous: unknown;
  for (let failures = 0; ; failures++) {
    try {
      return await act();
    } catch (error) {
      if (failures + 1 >= attempts || isTooLate() || !isRetryable(error, previous)) throw error;
      previous = error;
      await clock.sleep(backoffMs(failures, random));
    }
  }
}
