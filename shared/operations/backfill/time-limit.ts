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
export type Ending<T> = { result: T } | { error: StatusError } | "dropped";

export interface Call<T> {
  run(): unknown;
  /** Is handed what `run` gave before the next call starts, which may fill the same object again. */
  read(returned: unknown): T;
  ended(ending: Ending<T> | Promise<Ending<T>>): void;
}

/**
 * Calls the user's code, so that whatever it throws, and however long it takes, is one StatusError.
 * It is a guard against mistakes, not against malice.
 *
 * A script's time-out takes a thread, which costs far more than a call does, so calls share one in
 * batches. A call that returns a promise ends its batch, so that it gets as far as it can before the
 * next begins. Stopping a loop after an `await` drops every promise callback that is ready to run.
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
  batch<T>(next: () => Call<T> | undefined): void {
    const startMs = performance.now();
    // A promise that the code drops, or a timer that throws, would otherwise end the process at
    // every try. Nothing but a domain is asked before the functions framework's own handlers.
    const domain = createDomain().on("error", () => {});
    // A script that is stopped runs no `finally`, so the call that it had begun is ended outside.
    const begun: { call?: Call<T> } = {};
    this.#scope.batch = () => {
      domain.enter();
      for (let isFirst = true; isFirst || this.#goesOn(startMs); isFirst = false) {
        const call = next();
        begun.call = call;
        if (!call) return;
        const ending = this.#start(call);
        if (ending instanceof Promise) {
          this.#isAsync = true;
          domain.exit();
          call.ended(this.#await(call, ending, domain, isFirst));
        } else call.ended(ending);
        begun.call = undefined;
      }
    };
    try {
      this.#script.runInContext(this.#scope, { timeout: this.#limitMs + BATCH_MS });
    } catch (error) {
      if (!isObject(error) || error.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
      begun.call?.ended({ error: this.#late() });
    } finally {
      domain.exit();
      watchdog.blockedMs += performance.now() - startMs;
    }
  }

  /** Calls that may stay open need a domain each, to tell whose an error or a loop is. */
  #goesOn(startMs: number): boolean {
    return !this.#isAsync && this.#stops === 0 && performance.now() - startMs < BATCH_MS;
  }

  #start<T>(call: Call<T>): Ending<T> | Promise<unknown> {
    let returned: unknown;
    try {
      returned = call.run();
      if (isObject(returned) && "then" in returned) return Promise.resolve(returned);
    } catch (error) {
      return this.#threw(error);
    }
    return { result: call.read(returned) };
  }

  #await<T>(
    call: Call<T>,
    promise: Promise<unknown>,
    domain: Domain,
    hasOwnDomain: boolean,
  ): Promise<Ending<T>> {
    const stops = this.#stops;
    return new Promise((resolve, reject) => {
      let [timer, late]: [NodeJS.Timeout?, StatusError?] = [];
      const later = (ending: Ending<T>): void => {
        setImmediate(resolve, ending);
        clearTimeout(timer);
      };
      const fail = (error: unknown): void =>
        later(late && error === late ? { error: late } : this.#threw(error));
      // In a shared domain, a stray error may be an earlier call's.
      domain.on("error", (error) =>
        hasOwnDomain || error === late ? fail(error) : later("dropped"),
      );
      promise.then((returned) => later({ result: call.read(returned) }), fail).catch(reject);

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

  #threw(error: unknown): Ending<never> {
    return { error: invalid(`${this.#what} threw: ${messageOf(error)}`) };
  }
}
