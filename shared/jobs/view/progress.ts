/** A job shard by shard, and over time. */

import type { Database } from "../../datastore/calls/database.ts";
import type { Job } from "../records/job.ts";
import { isFinished, SHARDS, type Shard, shardKey } from "../records/shard.ts";
import { addThroughput } from "../records/throughput.ts";
import type { Progress } from "./schema.ts";

/** Besides the open ones. Each costs a read. */
const LATEST_SHOWN = 64;

export async function progressOf(db: Database, job: Job): Promise<Progress> {
  const latest = Array.from(
    { length: Math.min(job.shards, LATEST_SHOWN) },
    (_, i) => job.shards - 1 - i,
  );
  const ids = [...new Set([...job.open, ...latest])].sort((a, b) => a - b);
  const stored = await SHARDS.getAll(
    db,
    ids.map((id) => shardKey(db, job.id, id)),
  );
  const shards = stored.map(({ value }) => value);
  const throughput = shards
    .filter(({ id }) => job.open.includes(id))
    .reduce((sum, { tally }) => addThroughput(sum, tally.pace), job.tally.pace);
  return {
    shards: shards.map((shard) => shardView(job, shard)),
    throughput: throughput && {
      from: new Date(throughput.first * throughput.stepMs).toISOString(),
      stepMs: throughput.stepMs,
      scanned: throughput.scanned,
    },
  };
}

function shardView(job: Job, shard: Shard): Progress["shards"][number] {
  const { id, tally, waiting } = shard;
  const done = isFinished(shard);
  const expected = job.shards === 1 ? job.total : shard.total;
  const { scanned } = tally.counts;
  return {
    id,
    done,
    scanned,
    total: done ? scanned : expected === undefined ? undefined : Math.max(expected, scanned),
    waiting: job.state === "running" ? waiting?.reason : undefined,
  };
}
