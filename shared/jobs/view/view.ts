import { skipping } from "../../datastore/records/record.ts";
import { realRunBilled } from "../dry-run.ts";
import { type Engine, operationOf } from "../engine.ts";
import { itemsOf, namesAt, sumAt } from "../records/findings.ts";
import { JOBS, type Job, undoableUntilMs } from "../records/job.ts";
import { openShards, QUIET_MS, type Shard } from "../records/shard.ts";
import { addTally, type Tally } from "../records/tally.ts";
import { recentRate } from "../records/throughput.ts";
import type { Prices } from "../settings.ts";
import { listFailures } from "./failures.ts";
import { priceOf } from "./price.ts";
import { type JobView, sampleSchema } from "./schema.ts";
import { describeWarnings } from "./warnings.ts";

type Viewer = Pick<Engine, "db" | "clock" | "log" | "operations"> & { config: { prices: Prices } };

const FAILURES_SHOWN = 100;

function timeOf(ms: number | undefined): string | undefined {
  return ms === undefined ? undefined : new Date(ms).toISOString();
}

export function viewOf(engine: Viewer, job: Job, shards: Shard[] = []): JobView {
  const { id, spec, total, error, createdAtMs, endedAtMs, retry, retriedBy } = job;
  const tally = shards.reduce((sum, shard) => addTally(sum, shard.tally), job.tally);
  const { counts, billed, findings } = tally;
  const running = job.state === "running";
  const begun = job.shards > 1 || shards.some(({ checkpoint }) => checkpoint);
  const kinds = namesAt(findings, "kinds").map((kind) => [
    kind,
    {
      written: sumAt(findings, "kinds", kind, "written"),
      deleted: sumAt(findings, "kinds", kind, "deleted"),
    },
  ]);
  return {
    id,
    state: running && !begun ? "queued" : job.state,
    spec,
    counts,
    kinds: Object.fromEntries(kinds),
    billed,
    price: priceOf(billed, engine.config.prices),
    total,
    perSecond: running
      ? Math.round(10 * recentRate(tally.pace, createdAtMs, engine.clock.now())) / 10
      : undefined,
    shards: { open: job.open.length, total: job.shards },
    createdAt: new Date(createdAtMs).toISOString(),
    startedBy: job.startedBy,
    schedule: job.schedule,
    migration: job.migration,
    resumedFrom: timeOf(job.resume?.fromMs),
    endedAt: timeOf(endedAtMs),
    undoableUntil: timeOf(undoableUntilMs(job)),
    undoneBy: job.undoneBy,
    retryOf: retry?.of.at(-1),
    retriedBy,
    waiting: running ? waitOf(shards, engine.clock.now()) : undefined,
    error,
    warnings: describeWarnings(findings.warnings),
    ...(spec.dryRun && dryRunView(engine, job, tally)),
    report: operationOf(engine, spec.type).report?.(findings, spec),
  };
}

function waitOf(shards: Shard[], nowMs: number): JobView["waiting"] {
  // A shard that has no place under the job's rate waits for the others, whatever those wait for.
  const rank = ({ waiting }: Shard): number => Number(waiting?.benched ?? false);
  const [soonest] = shards.toSorted((a, b) => rank(a) - rank(b) || a.dueAtMs - b.dueAtMs);
  if (!soonest) return undefined;
  const until = new Date(soonest.dueAtMs).toISOString();
  // Without `cron`, as after a killed `--project` run, nobody else would say so.
  if (shards.every(({ dueAtMs }) => nowMs - dueAtMs >= QUIET_MS))
    return { reason: "stalled", detail: "no worker has it; resuming it starts one", until };
  return soonest.waiting && shards.every(({ waiting }) => waiting)
    ? { reason: soonest.waiting.reason, detail: soonest.waiting.detail, until }
    : undefined;
}

function dryRunView(
  { config }: Viewer,
  { open }: Job,
  tally: Tally,
): Pick<JobView, "samples" | "realRun"> {
  const billed = realRunBilled(tally);
  return {
    samples: itemsOf(tally.findings, "samples").map((item) => sampleSchema.parse(item)),
    // The price of a part would pass for that of the whole.
    realRun: open.length > 0 ? undefined : { billed, price: priceOf(billed, config.prices) },
  };
}

export async function summarise(engine: Viewer, job: Job): Promise<JobView> {
  const shards = await openShards(engine.db, job);
  return viewOf(
    engine,
    job,
    shards.map(({ value }) => value),
  );
}

/** With the first of its failed entities. */
export async function inspect(engine: Viewer, job: Job): Promise<JobView> {
  const view = await summarise(engine, job);
  if (view.counts.failed === 0) return view;
  return { ...view, failures: (await listFailures(engine.db, job.id, FAILURES_SHOWN)).failures };
}

/** Newest first. */
export async function listJobs(
  engine: Viewer,
  limit: number,
  startCursor?: Buffer,
): Promise<{ jobs: JobView[]; cursor?: Buffer }> {
  const order = [{ property: { name: "createdAt" }, direction: "DESCENDING" as const }];
  const { records, cursor } = await JOBS.query(
    engine.db,
    { order, startCursor },
    limit,
    skipping(engine),
  );
  return { jobs: await Promise.all(records.map(({ value }) => summarise(engine, value))), cursor };
}
