/** A counter is the sum of its shards. Each is an entity group of its own, and none knows of the others. */

import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { dueAt } from "../../datastore/records/due-column.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import type { Key, Properties } from "../../datastore/wire/messages.ts";
import { widthSchema } from "./width.ts";

/** Far longer than an increment has to learn what became of its commit. */
const IDLE_MS = 60_000;
/** The index entry of a busy shard then seldom changes. */
const IDLE_STEP_MS = 15_000;

const COMMITS_REMEMBERED = 32;

const shardSchema = z.object({
  name: z.string(),
  index: z.number(),
  value: z.string().regex(/^-?\d+$/),
  /** How many commits have added to it, and the ids of the latest, newest first. */
  commits: z.number(),
  latest: z.array(z.string()),
  atMs: z.number(),
  /** For an instance that has yet to meet the contention itself. */
  width: widthSchema.optional(),
});
export type CounterShard = z.infer<typeof shardSchema>;

export const IDLE_COLUMN = "idleAt";

export const COUNTERS = new RecordKind(
  "Counter",
  shardSchema,
  ({ index, atMs }, key): Properties =>
    index === 0
      ? {}
      : { [IDLE_COLUMN]: dueAt(Math.ceil((atMs + IDLE_MS) / IDLE_STEP_MS) * IDLE_STEP_MS, key) },
);

/** `id` is the digest of the counter's name. */
export function counterKey(db: Database, id: string, index: number): Key {
  return COUNTERS.key(db, `${id}.${index}`);
}

export function emptyShard(name: string, index: number): CounterShard {
  return { name, index, value: "0", commits: 0, latest: [], atMs: 0 };
}

/** The shard once `commit` has added to it. A commit may add several times. */
export function added(
  shard: CounterShard,
  amounts: bigint[],
  commit: string,
  atMs: number,
): CounterShard {
  const next = { ...shard, value: plus(shard, amounts), atMs };
  if (shard.latest[0] === commit) return next;
  return {
    ...next,
    commits: shard.commits + 1,
    latest: [commit, ...shard.latest].slice(0, COMMITS_REMEMBERED),
  };
}

export function plus({ value }: CounterShard, amounts: bigint[]): string {
  return String(amounts.reduce((sum, amount) => sum + amount, BigInt(value)));
}
