/**
 * A shard's record. Its worker writes it with every page. Others only raise its `step`, which fences
 * that worker off, or note that it has stalled.
 */

import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind, type Stored } from "../../datastore/records/record.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { type Segment, segmentSchema } from "../../selection/sources/source.ts";
import type { Job } from "./job.ts";
import { addTally, type Counts, EMPTY_TALLY, tallySchema } from "./tally.ts";

const shardSchema = z.object({
  job: z.string(),
  id: z.number(),
  /** What it has left to do. */
  segments: z.array(segmentSchema),
  pages: z.number(),
  /** The outbox records of its last page, which are delivered before it goes on. */
  outbox: z.array(z.string()).optional(),
  /** It has taken numbers from a sequence, so further shards would only conflict with it. */
  numbers: z.boolean().optional(),
  /** An estimate of all that it will have scanned, from when it was last split. */
  total: z.number().optional(),
  /** Its `pages` when it was last split, if the job then had many shards. */
  splitAtPage: z.number().optional(),
  /** How many entities it may have changed, if the job has `maxEntities`. */
  ceiling: z.number().optional(),
  /** Only a task with this step may work on it. */
  step: z.number(),
  /** Which slice wrote the latest checkpoint, and on which of its tries. */
  checkpoint: z.object({ slice: z.string(), attempt: z.number() }).optional(),
  tally: tallySchema,
  /** When it was last heard from, or is next to run. */
  dueAtMs: z.number(),
  waiting: z
    .object({ reason: z.string(), detail: z.string().optional(), benched: z.boolean().optional() })
    .optional(),
  /** The most for its next page, if larger ones failed before it had to wait. */
  pageLimit: z.number().optional(),
  /** Present while it is getting nowhere. */
  stalled: z.object({ sinceMs: z.number(), slices: z.number() }).optional(),
});

export type Shard = z.infer<typeof shardSchema>;

export const SHARDS = new RecordKind("Shard", shardSchema);

/** A live worker writes its shard far more often than this, even when its calls time out. */
export const QUIET_MS = 60_000;

export function isFinished({ segments, outbox }: Shard): boolean {
  return segments.length === 0 && !outbox;
}

/** The name of a shard's next page. */
export function pageName({ job, id, pages }: Shard): string {
  return `${job}.${String(id).padStart(7, "0")}.${String(pages).padStart(9, "0")}`;
}

export function shardKey(db: Database, job: string, shard: number): Key {
  return SHARDS.key(db, `${job}.${shard}`);
}

export function newShard(job: string, id: number, segments: Segment[], nowMs: number): Shard {
  return { job, id, segments, pages: 0, step: 0, tally: EMPTY_TALLY, dueAtMs: nowMs };
}

export function openShards(db: Database, job: Job): Promise<Stored<Shard>[]> {
  return SHARDS.getAll(
    db,
    job.open.map((shard) => shardKey(db, job.id, shard)),
  );
}

/** With those of its open shards. */
export async function countsOf(db: Database, job: Job): Promise<Counts> {
  const shards = await openShards(db, job);
  return shards.reduce((sum, { value }) => addTally(sum, { counts: value.tally.counts }), job.tally)
    .counts;
}
