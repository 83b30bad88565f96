/** What `cron` does for each aggregate. */

import type { Database } from "../../datastore/calls/database.ts";
import type { Store } from "../../datastore/records/record.ts";
import type { Engine } from "../../jobs/engine.ts";
import { planJob, startJob } from "../../jobs/lifecycle/start.ts";
import { hasEnded, JOBS, jobKey } from "../../jobs/records/job.ts";
import { hasClass, isConflict } from "../../runtime/errors.ts";
import { logError } from "../../runtime/log.ts";
import { withRetries } from "../../runtime/retry.ts";
import { countKeys, type Range } from "../../selection/ranges/range.ts";
import { timingOf } from "./definition.ts";
import { isComparisonDue, movedOn, usable } from "./rounds.ts";
import type { Aggregate, AggregatesConfig } from "./settings.ts";
import { getState, STATES } from "./state.ts";
import { rangesBetween, rangesToBuild } from "./timeline.ts";

/** Whatever stopped a run, or whoever, is unlikely to have changed its mind a minute later. */
const REST_AFTER_STOP_MS = 10 * 60_000;

/** Says how many jobs it started. */
export async function advanceAggregates(
  engine: Engine & { config: AggregatesConfig },
): Promise<number> {
  let started = 0;
  for (const [name, aggregate] of Object.entries(engine.config.aggregates)) {
    try {
      const run = await withRetries(engine, () => dueRun(engine, name, aggregate));
      if (!run) continue;
      await startJob(engine, await planJob(engine, { type: "aggregate", name }, run));
      started++;
    } catch (error) {
      // One aggregate's trouble must not hold up the others.
      logError(engine.log, "cannot advance an aggregate", error, { aggregate: name });
    }
  }
  return started;
}

/** Where nothing is new, it moves the position itself, which is far cheaper than a job. */
async function dueRun(
  { db, clock }: Store,
  name: string,
  aggregate: Aggregate,
): Promise<{ routine: boolean } | undefined> {
  const nowMs = Math.floor(clock.now());
  const stored = await getState(db, name);
  if (stored?.value.busy) {
    const job = (await JOBS.get(db, jobKey(db, stored.value.job)))?.value;
    const resting = job && (!hasEnded(job) || nowMs - (job.endedAtMs ?? 0) < REST_AFTER_STOP_MS);
    return resting ? undefined : { routine: true };
  }
  const live = usable(stored?.value.live, aggregate);
  if (!stored || !live) {
    const needed =
      (stored?.value.live && !stored.value.live.blank) ||
      (await anyIn(db, rangesToBuild(db, aggregate, nowMs - timingOf(aggregate).settleMs)));
    // A first build may be long, so it is listed, to be watched and steered.
    return needed ? { routine: false } : undefined;
  }
  if (aggregate.time === undefined)
    return nowMs - live.untilMs >= timingOf(aggregate).rebuildEveryMs
      ? { routine: true }
      : undefined;

  const windows = movedOn(live, aggregate, nowMs);
  if (
    isComparisonDue(live, aggregate, nowMs) ||
    (await anyIn(db, rangesBetween(db, aggregate, live.untilMs, windows.untilMs)))
  )
    return { routine: true };
  await db
    .commit([STATES.replace(stored, { ...stored.value, live: { ...live, ...windows } })])
    .catch((error) => {
      if (!isConflict(error)) throw error;
    });
  return undefined;
}

/** If that takes too long to find out, a job can: it has more time. */
async function anyIn(db: Database, ranges: Range[]): Promise<boolean> {
  try {
    for (const range of ranges) if (await countKeys(db.forProbes(), range, 1)) return true;
    return false;
  } catch (error) {
    if (hasClass(error, "timeout")) return true;
    throw error;
  }
}
