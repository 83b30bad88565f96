import { guard } from "../../datastore/calls/database.ts";
import type { Stored } from "../../datastore/records/record.ts";
import { skipping } from "../../datastore/records/record.ts";
import type { Broom } from "../../jobs/cleanup/cleaner.ts";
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
export function mergeIdleShards(broom: Broom): Promise<void> {
  return visitDue(broom, {
    kind: COUNTERS.kind,
    column: IDLE_COLUMN,
    beforeMs: broom.engine.clock.now(),
    async visit(rows) {
      const byName = new Map<string, Stored<CounterShard>[]>();
      for (const shard of COUNTERS.readAll(rows, skipping(broom.engine)))
        byName.set(shard.value.name, [...(byName.get(shard.value.name) ?? []), shard]);
      const before = broom.deleted;
      for (const [name, shards] of byName) await broom.attempt(() => merge(broom, name, shards));
      return broom.deleted - before;
    },
  });
}

async function merge(broom: Broom, name: string, shards: Stored<CounterShard>[]): Promise<void> {
  const { db } = broom.engine;
  const key = counterKey(db, digest(name), 0);
  await broom.remove(shards, async (some) => {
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
