/**
 * How far a request has got. Each commit stores its outcomes under the place of its first write, so
 * a repeat, on any instance, reads what was done and goes on from there, and no place is done twice.
 */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import type { Mutation } from "../../datastore/wire/messages.ts";
import { type IdempotencyToken, RECEIPTS } from "../../http/receipts.ts";
import { type Outcome, outcomeSchema } from "./outcome.ts";

/** An atomic request that failed has up to 10,000 messages, and wrote nothing. */
const MAX_ENTRY_LENGTH = 900_000;

export class Journal {
  readonly #db: Database;
  readonly #token: IdempotencyToken;

  constructor(db: Database, token: IdempotencyToken) {
    this.#db = db;
    this.#token = token;
  }

  /** Throws a 409 if the key was another request's. */
  async read(from: number): Promise<Outcome[] | undefined> {
    const receipt = (await RECEIPTS.get(this.#db, this.#token.keyOfPart(from)))?.value;
    const conflict = receipt && this.#token.conflictWith(receipt);
    if (conflict) throw conflict;
    return receipt && z.array(outcomeSchema).parse(receipt.answer);
  }

  entry(from: number, outcomes: Outcome[]): Mutation {
    let stored = outcomes.map(({ properties, ...outcome }) => outcome);
    if (Buffer.byteLength(JSON.stringify(stored)) > MAX_ENTRY_LENGTH)
      stored = stored.map(({ error, ...outcome }) => ({
        ...outcome,
        error: error && [error[0], "see the first answer"],
      }));
    return RECEIPTS.insert(this.#token.keyOfPart(from), this.#token.receipt(stored));
  }
}
