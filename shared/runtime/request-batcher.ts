import type { Clock } from "./clock.ts";
import { isRefusal } from "./errors.ts";
import { StatusError } from "./status.ts";

/** A caller is waiting, so a Datastore that hangs counts as one that is down. */
const DEADLINE_MS = 10_000;
/** Each is a write. */
const MAX_TOKENS = 250;
/** After a refusal, batches grow again once this has passed. */
const REFUSAL_KEPT_MS = 10 * 60_000;

/** Gives each request's answer or its refusal, in order. It gives up at `untilMs`. */
export type Serve<Request, Answer> = (
  batch: Request[],
  untilMs: number,
) => Promise<(Answer | Error)[]>;

interface Waiter<Request, Answer> {
  request: Request;
  untilMs: number;
  settle(outcome: Answer | Error): void;
}

/**
 * Requests for one record that arrive together are served together, one batch at a time. The record
 * then contends once for each instance, not once for each request.
 */
export class RequestBatcher<Request extends { id: string; token?: object }, Answer> {
  readonly #clock: Clock;
  readonly #serve: Serve<Request, Answer>;
  readonly #queues = new Map<string, Waiter<Request, Answer>[]>();

  /** How many tokens a batch may have, since Datastore refused one with more. */
  #refused = { maxTokens: MAX_TOKENS, atMs: -Infinity };

  constructor(clock: Clock, serve: Serve<Request, Answer>) {
    this.#clock = clock;
    this.#serve = serve;
  }

  join(request: Request): Promise<Answer> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => reject(tooLate()), DEADLINE_MS);
      const settle = (outcome: Answer | Error): void => {
        clearTimeout(timer);
        if (outcome instanceof Error) reject(outcome);
        else resolve(outcome);
      };
      const waiter = { request, untilMs: this.#clock.now() + DEADLINE_MS, settle };
      const queue = this.#queues.get(request.id);
      if (queue) queue.push(waiter);
      else void this.#run(request.id, [waiter]);
    });
  }

  async #run(id: string, queue: Waiter<Request, Answer>[]): Promise<void> {
    this.#queues.set(id, queue);
    for (let [first] = queue; first; [first] = queue) {
      // Its caller has been told that it failed, so it must not take effect.
      if (first.untilMs <= this.#clock.now()) {
        queue.shift()?.settle(tooLate());
        continue;
      }
      const isRecent = this.#clock.now() - this.#refused.atMs < REFUSAL_KEPT_MS;
      const overflow = withTokens(queue)[isRecent ? this.#refused.maxTokens : MAX_TOKENS];
      const batch = queue.splice(0, overflow ? queue.indexOf(overflow) : queue.length);
      const outcomes = await this.#serve(
        batch.map(({ request }) => request),
        first.untilMs,
      ).catch((error: Error) => batch.map(() => error));
      const tokens = withTokens(batch).length;
      if (tokens > 1 && outcomes.every(isRefusal)) {
        this.#refused = { maxTokens: Math.ceil(tokens / 2), atMs: this.#clock.now() };
        queue.unshift(...batch);
        continue;
      }
      for (const [i, outcome] of outcomes.entries()) batch[i]?.settle(outcome);
    }
    this.#queues.delete(id);
  }
}

function withTokens<W extends { request: { token?: object } }>(waiters: W[]): W[] {
  return waiters.filter(({ request }) => request.token);
}

function tooLate(): StatusError {
  return new StatusError("DEADLINE_EXCEEDED", "Datastore did not answer in time");
}
