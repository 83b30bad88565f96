import * as z from "zod";
import { dueAt } from "../../datastore/records/due-column.ts";
import { RecordKind, type Store, turnWaitMs } from "../../datastore/records/record.ts";
import { type IdempotencyToken, Receipts } from "../../http/receipts.ts";
import { randomId } from "../../runtime/clock.ts";
import { isConflict, isRetryable } from "../../runtime/errors.ts";
import type { Verdict } from "../limiters/verdict.ts";
import { decisionSchema, limiterOf, limiterStateSchema, type Rule, type Take } from "./settings.ts";

/** How many of a key's latest commits can still be recognised after a lost reply. */
const COMMITS_REMEMBERED = 32;
/** Instances' clocks differ, and a key that is cleared early would get its allowance back. */
const SKEW_MS = 1000;
const MAX_OUTAGES = 3;

const usageSchema = z.object({
  state: limiterStateSchema,
  commits: z.array(z.string()),
  idleAtMs: z.number(),
});
export const USAGES = new RecordKind("Limit", usageSchema, ({ idleAtMs }, key) => ({
  expiresAt: dueAt(idleAtMs + SKEW_MS, key),
}));

export interface Pending {
  /** Of the limit and the key together. */
  id: string;
  rule: Rule;
  take: Take;
  token?: IdempotencyToken;
}

/**
 * Decides one key's takes in order, with one lookup, and one guarded commit if any was allowed.
 * Contention is retried until `untilMs`: each conflict means that another instance got on.
 */
export async function settle(
  store: Store,
  batch: Pending[],
  untilMs: number,
): Promise<(Verdict | Error)[]> {
  if (!batch[0]) return [];
  const { db, clock, random } = store;
  const { rule } = batch[0];
  const key = USAGES.key(db, batch[0].id);
  const tokens = batch.flatMap(({ token }) => token ?? []);
  const tried = new Map<string, (Verdict | Error)[]>();
  for (let attempt = 1, outages = 0; ; attempt++) {
    try {
      const [row, ...others] = await db.lookup([key, ...tokens.map((token) => token.key)]);
      const stored = row && USAGES.read(row);
      const landed = stored?.value.commits.map((id) => tried.get(id)).find(Boolean);
      if (landed) return landed;

      const receipts = new Receipts(tokens, others);
      const limiter = limiterOf(rule, stored?.value.state);
      const before = limiter.state;
      const verdicts = batch.map(({ take: { cost, peek, reserve }, token }) => {
        const repeat = receipts.repeatOf(token, decisionSchema);
        if (repeat || peek) return repeat ?? limiter.peek(clock.now(), cost);
        const verdict = limiter.reserve(clock.now(), cost, reserve ? rule.maxReserved : 0);
        // A refusal writes nothing, not even a receipt, so its repeat is decided afresh.
        if (verdict.allowed) receipts.add(token, verdict);
        return verdict;
      });
      if (limiter.state === before) return verdicts;
      const waitMs = turnWaitMs(store, [key], 0.2);
      if (waitMs > 0 && clock.now() + waitMs < untilMs) {
        await clock.sleep(waitMs);
        continue;
      }

      const id = randomId(random);
      const commits = [id, ...(stored?.value.commits ?? [])].slice(0, COMMITS_REMEMBERED);
      const usage = { state: limiter.state, commits, idleAtMs: limiter.idleAtMs };
      tried.set(id, verdicts);
      const write = stored ? USAGES.replace(stored, usage) : USAGES.insert(key, usage);
      await db.commit([write, ...receipts.inserts]);
      return verdicts;
    } catch (error) {
      if (
        !isRetryable(error) ||
        clock.now() >= untilMs ||
        (!isConflict(error) && ++outages === MAX_OUTAGES)
      )
        throw error;
      await clock.sleep(random() * Math.min(10 * attempt, 100));
    }
  }
}
