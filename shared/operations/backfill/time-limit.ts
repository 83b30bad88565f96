import { create as createDomain, type Domain } from "node:domain";
import { createContext, Script } from "node:vm";
import { isObject } from "../../input/json.ts";
import { invalid, messageOf, type StatusError } from "../../runtime/status.ts";
import { watchdog } from "./watchdog.ts";

/** The share of the limit that a call may block for, once another that ran beside it was stopped. */
const SHARE_AFTER_A_STOP = 0.1;
/** A batch starts calls for this long, so its last call still has the whole limit. */
const BATCH_MS = 10;

/** What came of a call. One that was `dropped` may never have had its turn, and can be made again. */
export type Ending = { returned: unknown } | { error: StatusError } | "dropped";

export interface Call {
  run(): unknown;
  /** Is told before the next call starts if this one returned no promise. */
  ended(ending: Ending | Promise<Ending>): void;
}

/**
 * Calls the user's code, so that whatever it throws, and however long it takes, is one StatusError.
 * It is a guard against mistakes, not against malice.
 *
 * A script's time-out takes a thread, which costs far more than a call does, so calls share one in
 * batches. But stopping a loop after an `await` drops every promise callback that is ready to run.
 * So a batch needs a turn of the event loop that is its own, a result is handed back in another,
 * and once a loop has been stopped each batch is a single call.
 */
export class TimeLimit {
  readonly #what: string;
  readonly #limitMs: number;
  readonly #scope: { batch?: () => void } = createContext({});
  /** A script can be interrupted without a watchdog, up to its first `await`. */
  readonly #script = new Script("batch()");
  #stops = 0;
  #isAsync = false;

  constructor(what: string, limitMs: number) {
    this.#what = what;
    this.#limitMs = Math.min(Math.max(1, limitMs), 2 ** 31 - 1 - BATCH_MS);
  }

  /** Starts the calls that `next` gives, until it has no more or the batch is over. */
  batch(next: () => Call | undefined): void {
    const startMs = performance.now();
    // A script that is stopped runs no `finally`, so what it had begun is ended outside.
    const begun: { domain?: Domain; call?: Call } = {};
    this.#scope.batch = () => {
      for (
        begun.call = next();
        begun.call;
        begun.call = this.#goesOn(startMs) ? next() : undefined
      ) {
        // A promise that the code drops, or a timer that throws, would otherwise end the process at
        // every try. Nothing but a domain is asked before the functions framework's own handlers.
        const domain = begun.domain ?? createDomain().on("error", () => {});
        if (!begun.domain) domain.enter();
        begun.domain = domain;
        const ending = this.#start(begun.call);
        // Calls that stay open need one each, to tell whose an error or a loop is.
        this.#isAsync ||= ending instanceof Promise;
        if (this.#isAsync) {
          domain.exit();
          begun.domain = undefined;
        }
        begun.call.ended(ending instanceof Promise ? this.#await(ending, domain) : ending);
      }
    };
    try {
      this.#script.runInContext(this.#scope, { timeout: this.#limitMs + BATCH_MS });
    } catch (error) {
      if (!isObject(error) || error.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      begun.call?.ended({ error: this.#late() });
    } finally {
      begun.domain?.exit();
      watchdog.blockedMs += performance.now() - startMs;
    }
  }

  #goesOn(startMs: number): boolean {
    return this.#stops === 0 && performance.now() - startMs < BATCH_MS;
  }

  #start(call: Call): Ending | Promise<unknown> {
    try {
      const returned = call.run();
      return isObject(returned) && "then" in returned ? Promise.resolve(returned) : { returned };
    } catch (error) {
      return this.#threw(error);
    }
  }

  #await(result: Promise<unknown>, domain: Domain): Promise<Ending> {
    const stops = this.#stops;
    return new Promise((resolve) => {
      let [timer, late]: [NodeJS.Timeout?, StatusError?] = [];
      const later = (ending: Ending): void => {
        setImmediate(resolve, ending);
        clearTimeout(timer);
      };
      const fail = (error: unknown): void =>
        later(late && error === late ? { error: late } : this.#threw(error));
      domain.on("error", fail);
      result.then((returned) => later({ returned }), fail);

      watchdog.watch(domain, (blockedMs) => {
        // Fifty calls that loop, each for the whole limit, would outlast the worker.
        const share = this.#stops > stops ? SHARE_AFTER_A_STOP : 1;
        if (blockedMs <= share * this.#limitMs) return undefined;
        this.#stops++;
        late = this.#late();
        return late;
      });
      // The time for which calls kept each other from running is not held against them.
      const arm = (ms: number, blockedMs = watchdog.blockedMs): void => {
        timer = setTimeout(() => {
          if (watchdog.blockedMs > blockedMs) arm(watchdog.blockedMs - blockedMs);
          else resolve(stops === 0 && this.#stops > 0 ? "dropped" : { error: this.#late() });
        }, ms);
      };
      arm(this.#limitMs);
    });
  }

  #late(): StatusError {
    return invalid(`${this.#what} did not finish in ${this.#limitMs} ms`);
  }

  #threw(error: unknown): Ending {
    return { error: invalid(`${this.#what} threw: ${messageOf(error)}`) };
  }
}
