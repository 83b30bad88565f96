import { guard } from "../../datastore/calls/database.ts";
import type { Stored } from "../../datastore/records/record.ts";
import { skipping } from "../../datastore/records/record.ts";
import type { Cleaner } from "../../jobs/cleanup/cleaner.ts";
import { visitDue } from "../../jobs/cleanup/due-scan.ts";
import { digest } from "../../runtime/digest.ts";
import {
  COUNTERS,
  type CounterShard,
  counterKey,
  emptyShard,
  IDLE_COLUMN,
  plus,
} from "./shards.ts";

/** Moves what idle shards hold into their counters' first ones, so that reads get cheap again. */
export function mergeIdleShards(cleaner: Cleaner): Promise<void> {
  return visitDue(cleaner, {
    kind: COUNTERS.kind,
    column: IDLE_COLUMN,
    beforeMs: cleaner.engine.clock.now(),
    async visit(rows) {
      const byName = new Map<string, Stored<CounterShard>[]>();
      for (const shard of COUNTERS.readAll(rows, skipping(cleaner.engine)))
        byName.set(shard.value.name, [...(byName.get(shard.value.name) ?? []), shard]);
      const before = cleaner.deleted;
      for (const [name, shards] of byName)
        await cleaner.attempt(() => merge(cleaner, name, shards));
      return cleaner.deleted - before;
    },
  });
}

async function merge(
  cleaner: Cleaner,
  name: string,
  shards: Stored<CounterShard>[],
): Promise<void> {
  const { db } = cleaner.engine;
  const key = counterKey(db, digest(name), 0);
  await cleaner.remove(shards, async (some) => {
    const stored = await COUNTERS.get(db, key);
    const first = stored?.value ?? emptyShard(name, 0);
    const amounts = some.map(({ value }) => BigInt(value.value));
    const next = { ...first, value: plus(first, amounts) };
    return [
      stored ? COUNTERS.replace(stored, next) : COUNTERS.insert(key, next),
      ...some.map((shard) => ({ delete: shard.key, ...guard(shard.version) })),
    ];
  });
}
