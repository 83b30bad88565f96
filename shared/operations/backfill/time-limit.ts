import { create as createDomain, type Domain } from "node:domain";
import { createContext, Script } from "node:vm";
import { isObject } from "../../input/json.ts";
import { invalid, messageOf } from "../../runtime/status.ts";
import { watchdog } from "./watchdog.ts";

/** The share of the limit that a call may block for, once another that ran beside it was stopped. */
const SHARE_AFTER_A_STOP = 0.1;

/**
 * Calls the user's code, so that whatever it throws, and however long it takes, is one StatusError.
 * It is a guard against mistakes, not against malice.
 *
 * Stopping a loop drops every promise callback that is ready to run. So a call starts in a turn of
 * the event loop that is its own, and its result is handed back in another.
 */
export class TimeLimit {
  readonly #limitMs: number;
  readonly #scope: { call?: () => unknown } = createContext({});
  /** A script can be interrupted without a watchdog, up to its first `await`. */
  readonly #script = new Script("call()");
  #stops = 0;

  constructor(limitMs: number) {
    this.#limitMs = Math.min(Math.max(1, limitMs), 2 ** 31 - 1);
  }

  async run(what: string, call: () => unknown): Promise<unknown> {
    const late = new Error();
    try {
      return await new Promise((resolve, reject) =>
        setImmediate(() => this.#call(call, late, resolve, reject)),
      );
    } catch (error) {
      const stopped =
        error === late || (isObject(error) && error.code === "ERR_SCRIPT_EXECUTION_TIMEOUT");
      throw invalid(
        stopped
          ? `${what} did not finish in ${this.#limitMs} ms`
          : `${what} threw: ${messageOf(error)}`,
      );
    }
  }

  #call(
    call: () => unknown,
    late: Error,
    resolve: (result: unknown) => void,
    reject: (error: unknown) => void,
  ): void {
    let timer: NodeJS.Timeout | undefined;
    const later =
      (settle: (outcome: unknown) => void) =>
      (outcome: unknown): void => {
        setImmediate(settle, outcome);
        clearTimeout(timer);
      };
    // A promise that the code drops, or a timer that throws, would otherwise end the process at
    // every try. Nothing but a domain is asked before the functions framework's own handlers.
    const domain = createDomain().on("error", later(reject));
    try {
      const result = this.#start(domain, call);
      if (result instanceof Promise) {
        result.then(later(resolve), later(reject));
        this.#watch(domain, late);
        // The time for which calls kept each other from running is not held against them.
        const arm = (ms: number, blockedMs = watchdog.blockedMs): void => {
          timer = setTimeout(() => {
            if (watchdog.blockedMs > blockedMs) arm(watchdog.blockedMs - blockedMs);
            else reject(late);
          }, ms);
        };
        arm(this.#limitMs);
      } else resolve(result);
    } catch (error) {
      reject(error);
    }
  }

  #start(domain: Domain, call: () => unknown): unknown {
    const startMs = performance.now();
    this.#scope.call = () => {
      const result = call();
      return isObject(result) && "then" in result ? Promise.resolve(result) : result;
    };
    domain.enter();
    try {
      return this.#script.runInContext(this.#scope, { timeout: this.#limitMs });
    } finally {
      domain.exit();
      watchdog.blockedMs += performance.now() - startMs;
    }
  }

  #watch(domain: Domain, late: Error): void {
    const stops = this.#stops;
    watchdog.watch(domain, (blockedMs) => {
      // Fifty calls that loop, each for the whole limit, would outlast the worker.
      const share = this.#stops > stops ? SHARE_AFTER_A_STOP : 1;
      if (blockedMs <= share * this.#limitMs) return undefined;
      this.#stops++;
      return late;
    });
  }
}
