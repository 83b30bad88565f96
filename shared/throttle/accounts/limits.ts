import type { Store } from "../../datastore/records/record.ts";
import { IdempotencyToken } from "../../http/receipts.ts";
import { named, validate } from "../../input/validate.ts";
import { digest } from "../../runtime/digest.ts";
import { RequestBatcher } from "../../runtime/request-batcher.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import type { Verdict } from "../limiters/verdict.ts";
import { type Decision, limiterOf, type Rule, type Take, takeSchema } from "./settings.ts";
import { type Pending, settle } from "./take.ts";

const OUTAGE_RETRY_MS = 1000;

/** Per-account limits that are exact across instances. */
export class Limits {
  readonly #services: Store;
  readonly #rules: Record<string, Rule>;
  readonly #batcher: RequestBatcher<Pending, Verdict>;

  constructor(services: Store, rules: Record<string, Rule>) {
    this.#services = services;
    this.#rules = rules;
    this.#batcher = new RequestBatcher(services.clock, (batch, untilMs) =>
      settle(services, batch, untilMs),
    );
  }

  /** Rejects only for a bad request. */
  async take(name: string, request: unknown, idempotencyKey?: string): Promise<Decision> {
    const rule = named("limit", this.#rules, name);
    const take = checkTake(rule, validate(takeSchema, request));
    const token =
      idempotencyKey === undefined
        ? undefined
        : new IdempotencyToken(this.#services, idempotencyKey, ["take", name, take]);
    try {
      return await this.#batcher.join({ id: digest(name, take.key), rule, take, token });
    } catch (error) {
      if (!(error instanceof StatusError) || error.status === "ALREADY_EXISTS") throw error;
      const { failOpen } = rule;
      return {
        allowed: failOpen,
        remaining: 0,
        retryAfterMs: failOpen ? 0 : OUTAGE_RETRY_MS,
        unavailable: error.message,
      };
    }
  }
}

function checkTake(rule: Rule, take: Take): Take {
  if (take.peek && take.reserve) throw invalid("peek and reserve exclude each other; set one");
  try {
    limiterOf(rule).peek(0, take.cost);
    return take;
  } catch (error) {
    throw error instanceof RangeError ? invalid(`cost: ${error.message}`) : error;
  }
}
