import * as z from "zod";
import type { Store } from "../../datastore/records/record.ts";
import { type IdempotencyToken, Receipts } from "../../http/receipts.ts";
import { randomId } from "../../runtime/clock.ts";
import { hasClass, isConflict, isRetryable } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import { added, COUNTERS, type CounterShard, counterKey, emptyShard } from "./shards.ts";
import { shardsAt, type Widths } from "./width.ts";

const MAX_OUTAGES = 6;

export interface Increment {
  /** The digest of the counter's name. */
  id: string;
  name: string;
  by: bigint;
  token?: IdempotencyToken;
}

type Outcomes = (true | Error)[];

/** Commits that may have applied, or may yet. They all build on one version of a shard, so at most one can. */
interface Doubt {
  version: string | undefined;
  commits: number;
  outcomes: Map<string, Outcomes>;
}

/** Adds increments of one counter to one of its shards, in one commit with their receipts. */
export async function add(
  { db, clock, random }: Store,
  widths: Widths,
  batch: Increment[],
  untilMs: number,
): Promise<Outcomes> {
  if (!batch[0]) return [];
  const { id, name } = batch[0];
  const tokens = batch.flatMap(({ token }) => token ?? []);
  const anyShard = (): number => Math.floor(random() * shardsAt(widths.get(id), clock.now()));
  /** In entity-group mode a busy shard makes a commit wait where it would otherwise conflict. */
  const pickShard = (): number => {
    const free = [anyShard(), anyShard()].find(
      (each) => db.groupWaitMs(counterKey(db, id, each)) === 0,
    );
    if (free === undefined) widths.double(id, clock.now());
    return free ?? anyShard();
  };
  let doubt: Doubt | undefined;
  for (let attempt = 1, outages = 0, index = 0; ; attempt++) {
    // Trying another shard while in doubt about this one could count twice.
    if (!doubt) index = pickShard();
    try {
      const key = counterKey(db, id, index);
      const [row, ...others] = await db.lookup([key, ...tokens.map((token) => token.key)]);
      if (clock.now() >= untilMs)
        throw new StatusError("DEADLINE_EXCEEDED", "Datastore did not answer in time");
      const stored = row && COUNTERS.read(row);
      const shard = stored?.value ?? emptyShard(name, index);
      if (doubt && doubt.version !== stored?.version) {
        const landed = winnerOf(doubt, shard);
        if (landed) return landed;
        doubt = undefined;
      }
      widths.adopt(id, shard.width, clock.now());

      const receipts = new Receipts(tokens, others);
      const amounts: bigint[] = [];
      const outcomes = batch.map(({ by, token }) => {
        const repeat = receipts.repeatOf(token, z.literal(true));
        if (repeat) return repeat;
        receipts.add(token, true);
        amounts.push(by);
        return true;
      });
      if (amounts.length === 0) return outcomes;

      const commit = randomId(random);
      const next = { ...added(shard, amounts, commit, clock.now()), width: widths.get(id) };
      await db
        .commit([
          stored ? COUNTERS.replace(stored, next) : COUNTERS.insert(key, next),
          ...receipts.inserts,
        ])
        .catch((error) => {
          if (!isConflict(error)) {
            doubt ??= { version: stored?.version, commits: shard.commits, outcomes: new Map() };
            doubt.outcomes.set(commit, outcomes);
          }
          throw error;
        });
      return outcomes;
    } catch (error) {
      const contended = isConflict(error) || hasClass(error, "overload");
      if (
        !isRetryable(error) ||
        clock.now() >= untilMs ||
        (!contended && ++outages === MAX_OUTAGES)
      )
        throw error;
      // Among many shards, one collision is only chance.
      if (contended && (attempt % 2 === 0 || shardsAt(widths.get(id), clock.now()) < 4))
        widths.double(id, clock.now());
      await clock.sleep(random() * Math.min(20 * attempt, 200));
    }
  }
}

/** The outcomes of the commit that came next on the shard, if it was one of those in doubt. */
function winnerOf({ commits, outcomes }: Doubt, shard: CounterShard): Outcomes | undefined {
  const since = shard.commits - commits;
  if (since <= shard.latest.length) return outcomes.get(shard.latest[since - 1] ?? "");
  return [...outcomes.values()][0]?.map(
    () =>
      new StatusError(
        "UNAVAILABLE",
        "the increment may have been counted; only one with an Idempotency-Key is safe to repeat",
      ),
  );
}
