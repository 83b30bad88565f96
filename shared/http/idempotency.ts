import type { Context } from "hono";
import type { Store } from "../datastore/records/record.ts";
import type { Mutation } from "../datastore/wire/messages.ts";
import type { Json } from "../input/json.ts";
import { digest } from "../runtime/digest.ts";
import { withRetries } from "../runtime/retry.ts";
import { IdempotencyToken, RECEIPTS } from "./receipts.ts";

/** Gives the mutations that record an answer. */
export type Recorder = (answer: unknown) => Promise<Mutation[]>;

export function idempotencyKeyOf({ req }: Context): string | undefined {
  return req.header("Idempotency-Key");
}

/**
 * Runs `act` at most once for a request's `Idempotency-Key`, and answers a repeat as the first.
 *
 * `act` puts `record(answer)` in the commit that makes its change. Of two requests with one key,
 * only one can insert it. That answer stands if the function dies before `act` returns a fuller one.
 */
export async function once(
  services: Store,
  c: Context,
  body: Json,
  act: (record?: Recorder) => Promise<unknown>,
): Promise<unknown> {
  const name = idempotencyKeyOf(c);
  if (name === undefined) return act();
  const token = new IdempotencyToken(services, name, [c.req.method, c.req.path, body]);
  const earlier = async (): Promise<unknown> => {
    const receipt = (await withRetries(services, () => RECEIPTS.get(services.db, token.key)))
      ?.value;
    const conflict = receipt && token.conflictWith(receipt);
    if (conflict) throw conflict;
    return receipt?.answer;
  };

  const repeated = await earlier();
  if (repeated !== undefined) return repeated;
  let answer: unknown;
  let tries = 0;
  try {
    answer = await act(async (first) => {
      if (tries++ > 0 && (await earlier()) !== undefined) throw new Error("a repeat got in first");
      return [RECEIPTS.insert(token.key, token.receipt(first))];
    });
  } catch (error) {
    return (await earlier()) ?? Promise.reject(error);
  }
  await RECEIPTS.change(services, token.key, (old) =>
    old && (token.conflictWith(old) || digest(old.answer) === digest(answer))
      ? old
      : token.receipt(answer),
  );
  return answer;
}
