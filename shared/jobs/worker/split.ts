import { hasClass, isConflict, isRefusal } from "../../runtime/errors.ts";
import { type Share, split } from "../../selection/splitting/split.ts";
import type { Dispatcher } from "../engine.ts";
import { launch } from "../lifecycle/dispatch.ts";
import type { Work } from "../operation.ts";
import { JOBS, type Job } from "../records/job.ts";
import { newShard, SHARDS, type Shard, shardKey } from "../records/shard.ts";
import type { Checkpoint } from "./checkpoint.ts";

/** With the job and the splitting shard, this stays within 25 entity groups. */
const SHARDS_IN_GROUP_MODE = 16;
/** Each share takes a few probes, made at once. */
const MAX_SHARES = 32;
/** How many shards fill a job's vacancies. Each writes the job's record, so all of hundreds must not. */
const SPLITTERS = 32;
/** Among more shards than that, a share must last a page for each so many before it is split. */
const SHARDS_A_PAGE = 8;
const MAX_ATTEMPTS = 4;
/** Probing and starting a task take about as long as half of this. */
const PAGES_WORTH_SPLITTING = 8;

/** By the count from its last split. A tagged segment may be work that has turned up since. */
export function isNearlyDone({ total, tally, segments }: Shard, pageSize: number): boolean {
  const left = (total ?? Infinity) - tally.counts.scanned;
  const isAsCounted = left >= 0 && segments.every(({ tag }) => tag === undefined);
  return isAsCounted && left < PAGES_WORTH_SPLITTING * pageSize;
}

/** A shard's part in filling a job's vacancies, which the other shards see too. */
function sharesWanted(shard: Shard, { open }: Job, room: number, random: () => number): number {
  if (open.length <= SPLITTERS) return Math.ceil(room / open.length) + 1;
  // Large shares cannot be counted. So that none stays whole while another is split many times
  // over, the first shards each split once, alike, and any other share must first prove to last.
  if (shard.splitAtPage === undefined && open.indexOf(shard.id) < SPLITTERS)
    return Math.ceil((open.length + room) / SPLITTERS);
  const hasLasted = shard.pages - (shard.splitAtPage ?? 0) >= open.length / SHARDS_A_PAGE;
  return hasLasted && random() * open.length < SPLITTERS ? Math.ceil(room / SPLITTERS) + 1 : 1;
}

/**
 * Gives parts of what a shard has left to new shards. Returns the job as it then stands, or
 * nothing if too little is left to share.
 */
export async function splitShard(
  engine: Dispatcher,
  checkpoint: Checkpoint,
  job: Job,
  { databaseOf }: Work,
  room: (job: Job) => number,
  pageSize: number,
): Promise<Job | undefined> {
  const { db, clock } = engine;
  let { segments } = checkpoint.shard;
  const wanted = Math.min(
    sharesWanted(checkpoint.shard, job, room(job), engine.random),
    MAX_SHARES,
  );
  if (wanted < 2) return undefined;
  // A share of less than two pages would be done before a task for it could start.
  let shares = await split(
    db.forProbes(),
    segments,
    wanted,
    2 * pageSize,
    job.shards === 1,
    databaseOf,
  ).catch((error) => {
    // The shard can go on alone, and tries again later.
    if (hasClass(error, "timeout")) return [];
    throw error;
  });
  let latest: Job | undefined;

  let most = db.limitsGroups ? SHARDS_IN_GROUP_MODE : MAX_SHARES;
  for (let conflicts = 0; shares.length > 1; ) {
    // Other shards may have split or closed while this one was probing.
    const stored = await checkpoint.readJob();
    if (!stored) return undefined;
    const old = stored.value;
    const count = Math.min(shares.length - 1, room(old), most);
    if (old.state !== "running" || count <= 0 || checkpoint.shard.segments !== segments) return old;

    const added = shares.slice(1, 1 + count).map((share, i) => ({
      ...newShard(old.id, old.shards + i, share.segments, clock.now()),
      total: share.entities,
    }));
    const kept = shares.toSpliced(1, count);
    const next = {
      ...old,
      open: [...old.open, ...added.map(({ id }) => id)],
      shards: old.shards + count,
    };
    const splitAtPage = next.open.length > SPLITTERS ? checkpoint.shard.pages : undefined;
    try {
      await checkpoint.commit({ ...keeping(checkpoint.shard, kept), splitAtPage }, [
        JOBS.replace(stored, next),
        ...added.map((shard) => SHARDS.insert(shardKey(db, old.id, shard.id), shard)),
      ]);
    } catch (error) {
      if (isRefusal(error)) most = Math.floor(count / 2);
      else if (!isConflict(error) || ++conflicts === MAX_ATTEMPTS) throw error;
      continue;
    }
    [shares, segments] = [kept, checkpoint.shard.segments];
    latest = await launch(engine, next, added);
  }
  return latest;
}

function keeping(shard: Shard, shares: Share[]): Shard {
  const total = shares.reduce(
    (sum, { entities = Infinity }) => sum + entities,
    shard.tally.counts.scanned,
  );
  return {
    ...shard,
    segments: shares.flatMap((share) => share.segments),
    total: Number.isFinite(total) ? total : undefined,
  };
}
