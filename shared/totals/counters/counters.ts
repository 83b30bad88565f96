import type { Store } from "../../datastore/records/record.ts";
import { filter } from "../../datastore/wire/filters.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { clampInteger, keyValue } from "../../datastore/wire/values.ts";
import { IdempotencyToken } from "../../http/receipts.ts";
import { isObject, show } from "../../input/json.ts";
import { inField } from "../../input/validate.ts";
import { digest } from "../../runtime/digest.ts";
import { RequestBatcher } from "../../runtime/request-batcher.ts";
import { withRetries } from "../../runtime/retry.ts";
import { invalid } from "../../runtime/status.ts";
import { queryOf, recordsOf } from "../../selection/ranges/range.ts";
import { add, type Increment } from "./add.ts";
import { COUNTERS, counterKey } from "./shards.ts";
import { MAX_SHARDS, Widths } from "./width.ts";

const MAX_NAME_BYTES = 1500;

/** Counters that take many increments a second and stay exact. One that was never used is 0. */
export class Counters {
  readonly #services: Store;
  readonly #batcher: RequestBatcher<Increment, true>;

  constructor(services: Store) {
    const widths = new Widths();
    this.#services = services;
    this.#batcher = new RequestBatcher(services.clock, (batch, untilMs) =>
      add(services, widths, batch, untilMs),
    );
  }

  /** `amount` is a 64-bit integer: a number, a bigint, or tagged. */
  async increment(name: string, amount: unknown = 1, idempotencyKey?: string): Promise<void> {
    const [id, by] = [counterId(name), inField("by", () => integerOf(amount))];
    const token =
      idempotencyKey === undefined
        ? undefined
        : new IdempotencyToken(this.#services, idempotencyKey, ["increment", name, String(by)]);
    await this.#batcher.join({ id, name, by, token });
  }

  async get(name: string): Promise<{ value: bigint; shards: number }> {
    const { db } = this.#services;
    const range = recordsOf(COUNTERS.kind, counterId(name));
    const shards = await withRetries(this.#services, async () => {
      const query = queryOf(range, db.partition(range.namespace));
      const { rows, finished } = await db.query(db.partition(range.namespace), query);
      if (finished) return rows;
      // Only one reply is one snapshot, which a merge of shards cannot get into the middle of.
      const keys = Array.from({ length: MAX_SHARDS }, (_, i) => counterKey(db, counterId(name), i));
      return (await db.lookup(keys)).filter((row) => row !== undefined);
    });
    const value = shards.reduce((sum, row) => sum + BigInt(COUNTERS.read(row).value.value), 0n);
    return { value, shards: Math.max(1, shards.length) };
  }

  /** The names of those that have been used, in the order of their ids, and where the next start. */
  async names(limit: number, after?: string): Promise<{ names: string[]; after?: string }> {
    const { db } = this.#services;
    const names = new Set<string>();
    let from = after;
    while (names.size <= limit) {
      const start = keyValue(COUNTERS.key(db, `${from ?? ""}/`));
      const query = { filter: filter(KEY_PROPERTY, "GREATER_THAN", start) };
      const { records } = await withRetries(this.#services, () =>
        COUNTERS.query(db, query, limit + 1 - names.size),
      );
      const last = records.at(-1);
      if (!last) return { names: [...names] };
      for (const { value } of records) names.add(value.name);
      from = counterId(last.value.name);
    }
    const page = [...names].slice(0, limit);
    return { names: page, after: counterId(page.at(-1) ?? "") };
  }
}

export function counterId(name: string): string {
  if (name === "" || Buffer.byteLength(name) > MAX_NAME_BYTES)
    throw invalid(
      `${show(name)} is not a counter's name; use 1 to ${MAX_NAME_BYTES} bytes of text`,
    );
  return digest(name);
}

export function integerOf(given: unknown): bigint {
  const [[tag, content] = [], ...others] = isObject(given)
    ? Object.entries(given)
    : [["$double", given]];
  const isWhole =
    tag === "$int"
      ? /^-?\d+$/.test(String(content))
      : tag === "$double" && (typeof content === "bigint" || Number.isSafeInteger(content));
  const amount = isWhole && others.length === 0 ? BigInt(String(content)) : undefined;
  if (amount !== undefined && amount === clampInteger(amount)) return amount;
  throw invalid(`${show(given)} is not allowed; use a whole number from -2^63 to 2^63-1`);
}
