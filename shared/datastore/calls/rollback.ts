import type { Clock } from "../../runtime/clock.ts";
import { hasClass, isOverload } from "../../runtime/errors.ts";
import type { CallOptions } from "../wire/rpc.ts";

const ATTEMPTS = 3;
const PAUSE_MS = 50;
const TIMEOUT_MS = 5000;

/**
 * An abandoned transaction keeps its locks until it expires, and the application waits for them,
 * so a rollback that did not get through is sent again. It never throws: the caller has an error of
 * its own, and a rollback also fails if the transaction has already ended.
 */
export async function rollBack(
  clock: Clock,
  send: (options: CallOptions) => Promise<unknown>,
): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      await send({ timeoutMs: TIMEOUT_MS });
      return;
    } catch (error) {
      if (attempt === ATTEMPTS || !(isOverload(error) || hasClass(error, "interrupted"))) return;
      await clock.sleep(attempt * PAUSE_MS);
    }
  }
}
