/** An idempotency key, and the receipt that is stored under it in the commit that makes the change. */

import * as z from "zod";
import type { Database } from "../datastore/calls/database.ts";
import { dueAt } from "../datastore/records/due-column.ts";
import { RecordKind } from "../datastore/records/record.ts";
import type { EntityResult, Key, Mutation } from "../datastore/wire/messages.ts";
import { show } from "../input/json.ts";
import type { Clock } from "../runtime/clock.ts";
import { digest } from "../runtime/digest.ts";
import { invalid, StatusError } from "../runtime/status.ts";

const KEPT_MS = 24 * 3_600_000;
const MAX_KEY_LENGTH = 255;

const receiptSchema = z.object({
  request: z.string(),
  answer: z.unknown(),
  expiresAtMs: z.number(),
});
export type Receipt = z.infer<typeof receiptSchema>;

export const RECEIPTS = new RecordKind("Receipt", receiptSchema, ({ expiresAtMs }, key) => ({
  expiresAt: dueAt(expiresAtMs, key),
}));

export class IdempotencyToken {
  readonly name: string;
  readonly key: Key;
  readonly #request: string;
  readonly #expiresAtMs: number;

  /** `request` is whatever must be the same in a repeat. */
  constructor({ db, clock }: { db: Database; clock: Clock }, name: string, request: unknown) {
    if (name === "" || name.length > MAX_KEY_LENGTH)
      throw invalid(`Idempotency-Key: use 1 to ${MAX_KEY_LENGTH} characters`);
    this.name = name;
    this.key = RECEIPTS.key(db, digest(name));
    this.#request = digest(request);
    this.#expiresAtMs = clock.now() + KEPT_MS;
  }

  /** For a request that takes several commits, each with a receipt of its own. */
  keyOfPart(from: number): Key {
    return from === 0
      ? this.key
      : {
          ...this.key,
          path: this.key.path.map(({ kind, name }) => ({ kind, name: `${name}.${from}` })),
        };
  }

  receipt(answer: unknown): Receipt {
    return { request: this.#request, answer, expiresAtMs: this.#expiresAtMs };
  }

  /** The 409 for a receipt that is another request's. */
  conflictWith({ request }: Receipt): StatusError | undefined {
    if (request === this.#request) return undefined;
    return new StatusError(
      "ALREADY_EXISTS",
      `Idempotency-Key: ${show(this.name)} was used for a different request`,
    );
  }
}

/** The receipts of requests that share a commit: those that were stored, and those that it will add. */
export class Receipts {
  /** Of two commits that add one receipt, only the first applies. */
  readonly inserts: Mutation[] = [];
  readonly #byName = new Map<string, Receipt>();

  /** `rows` are what a lookup of the tokens' keys gave. */
  constructor(tokens: IdempotencyToken[], rows: (EntityResult | undefined)[]) {
    tokens.forEach(({ name }, i) => {
      if (rows[i]) this.#byName.set(name, RECEIPTS.read(rows[i]).value);
    });
  }

  /** What a repeat gets: the first answer, or a 409. Undefined for a new request. */
  repeatOf<T>(
    token: IdempotencyToken | undefined,
    schema: z.ZodType<T>,
  ): T | StatusError | undefined {
    const receipt = token && this.#byName.get(token.name);
    return receipt && (token.conflictWith(receipt) ?? schema.parse(receipt.answer));
  }

  add(token: IdempotencyToken | undefined, answer: unknown): void {
    if (!token) return;
    this.#byName.set(token.name, token.receipt(answer));
    this.inserts.push(RECEIPTS.insert(token.key, token.receipt(answer)));
  }
}
