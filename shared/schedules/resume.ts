/**
 * Where a schedule's next run begins. A prune that starts at the oldest time first steps over all
 * that earlier runs deleted, which is slow until Datastore has compacted it. So most runs begin at
 * the last one's cutoff, and only some at the start, for rows that arrived late with an old time.
 */
import { type Engine, normalized } from "../jobs/engine.ts";
import { workOf } from "../jobs/lifecycle/work.ts";
import type { Job } from "../jobs/records/job.ts";
import { digest } from "../runtime/digest.ts";

/** Fewer deleted rows than this slow no scan, and are no reason to make a late row wait. */
const WORTH_AVOIDING = 100;
/** A late row waits for this many runs, or this long, at the most. */
const FULL_SCAN_EVERY = { runs: 8, ms: 7 * 86_400_000 };

/** Undefined if the run of `spec` as of `nowMs` is to scan everything. */
export function resumeAfter(
  engine: Engine,
  previous: Job,
  spec: Record<string, unknown>,
  nowMs: number,
): Job["resume"] {
  const { resume, tally, asOfMs = previous.createdAtMs } = previous;
  const isSame = hasSpec(engine, previous, spec);
  if (!isSame || previous.spec.dryRun || previous.undoneBy || nowMs < asOfMs) return undefined;

  const reachedMs =
    previous.state === "done" ? workOf(engine, previous).reachedMs?.(tally.findings) : undefined;
  const fromMs = reachedMs ?? resume?.fromMs;
  const { sinceMs = asOfMs, runs = 0, changed = 0 } = resume ?? {};
  const since = { sinceMs, runs: runs + 1, changed: changed + tally.counts.changed };
  const isDue = since.runs >= FULL_SCAN_EVERY.runs || nowMs - sinceMs >= FULL_SCAN_EVERY.ms;
  if (fromMs === undefined || isDue || since.changed < WORTH_AVOIDING) return undefined;
  return { fromMs, ...since };
}

/** Whether an earlier run has shown that the names in `spec` are right. */
export function isProven(engine: Engine, previous: Job, spec: Record<string, unknown>): boolean {
  const { counts, findings } = previous.tally;
  const worked = previous.proven || (counts.changed > 0 && !findings.warnings?.length);
  return worked && hasSpec(engine, previous, spec);
}

/** A job stores its keys as lists, however the config spells them. */
function hasSpec(engine: Engine, job: Job, spec: Record<string, unknown>): boolean {
  return fingerprint(normalized(engine, spec)) === fingerprint(job.spec);
}

/** A job's rate can be changed while it runs, and selects nothing. */
function fingerprint({ rate: _, ...spec }: Record<string, unknown>): string {
  const fields = Object.entries(spec).filter(([, value]) => value !== undefined);
  return digest(fields.sort(([a], [b]) => (a < b ? -1 : 1)));
}
