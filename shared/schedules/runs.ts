/** A schedule's ticks. Each is recorded in the commit that starts its job, so it starts at most one. */

import * as z from "zod";
import { RecordKind, type Store, type Stored, skipping } from "../datastore/records/record.ts";
import type { Key, Mutation } from "../datastore/wire/messages.ts";
import type { Recorder } from "../http/idempotency.ts";
import { named } from "../input/validate.ts";
import type { Engine } from "../jobs/engine.ts";
import { JOB_FAILED } from "../jobs/lifecycle/dispatch.ts";
import {
  isRefusedPlan,
  type Plan,
  planJob,
  startJob,
  whileUnchanged,
} from "../jobs/lifecycle/start.ts";
import { hasEnded, JOBS, jobKey } from "../jobs/records/job.ts";
import type { JobView } from "../jobs/view/schema.ts";
import { summarise } from "../jobs/view/view.ts";
import { digest } from "../runtime/digest.ts";
import { logError } from "../runtime/log.ts";
import { withRetries } from "../runtime/retry.ts";
import { isProven, resumeAfter } from "./resume.ts";
import { nextRun, type SchedulesConfig } from "./settings.ts";
import { type Run, runSchema, type ScheduleView } from "./view-schema.ts";

const RUNS_KEPT = 20;

const recordSchema = z.object({ job: z.string().optional(), runs: z.array(runSchema) });
type Latest = z.infer<typeof recordSchema>;
const SCHEDULES = new RecordKind("Schedule", recordSchema);

function keyOf({ db }: Store, name: string): Key {
  return SCHEDULES.key(db, digest(name));
}

/** Starts the schedule's job as of `tickMs`, unless the tick has been seen or the last job is still going. */
export function runSchedule(
  engine: Engine & { config: SchedulesConfig },
  name: string,
  tickMs: number,
  record: Recorder = async () => [],
): Promise<Run> {
  const { db, config, clock, log } = engine;
  const { job: spec } = named("schedule", config.schedules, name);
  const [key, tick] = [keyOf(engine, name), new Date(tickMs).toISOString()];

  const attempt = async (): Promise<Run> => {
    const stored = await SCHEDULES.get(db, key);
    const { job: latest, runs = [] } = stored?.value ?? {};
    const forgotten = runs.length === RUNS_KEPT && runs.every((run) => run.tick > tick);
    const seen = runs.find((run) => run.tick === tick);
    if (seen || forgotten) return seen ?? { tick, outcome: "skipped" };

    const noted = async (run: Run): Promise<Mutation[]> => [
      write(key, stored, { job: run.job ?? latest, runs: [run, ...runs].slice(0, RUNS_KEPT) }),
      ...(await record(run)),
    ];
    const decline = async (run: Run, cause?: unknown): Promise<Run> => {
      await db.commit(await noted(run));
      if (cause)
        logError(log, "a schedule's tick failed", cause, { schedule: name, ...JOB_FAILED });
      else log("WARNING", "a schedule's tick was skipped", { schedule: name });
      return run;
    };
    const previous = latest === undefined ? undefined : await JOBS.get(db, jobKey(db, latest));
    if (previous && !hasEnded(previous.value))
      return decline({ tick, outcome: "skipped", job: latest });

    let plan: Plan;
    try {
      const asOfMs = Math.min(tickMs, clock.now());
      const resume = previous && resumeAfter(engine, previous.value, spec, asOfMs);
      const proven = (previous && isProven(engine, previous.value, spec)) || undefined;
      plan = await planJob(engine, spec, { asOfMs, schedule: name, resume, proven });
    } catch (error) {
      if (isRefusedPlan(error))
        return decline({ tick, outcome: "failed", error: error.message.slice(0, 1000) }, error);
      throw error;
    }
    const { id } = await whileUnchanged(
      db,
      key,
      stored?.version,
      (alongside) => startJob(engine, plan, alongside),
      (job) => noted({ tick, outcome: "started", job: job.id }),
    );
    return { tick, outcome: "started", job: id };
  };
  return withRetries(engine, attempt);
}

function write(key: Key, stored: Stored<Latest> | undefined, value: Latest): Mutation {
  return stored ? SCHEDULES.replace(stored, value) : SCHEDULES.insert(key, value);
}

export async function listSchedules(
  engine: Engine & { config: SchedulesConfig },
): Promise<ScheduleView[]> {
  const entries = Object.entries(engine.config.schedules);
  const rows = await withRetries(engine, () =>
    engine.db.lookup(entries.map(([name]) => keyOf(engine, name))),
  );
  const runs = rows.map((row) => (row ? SCHEDULES.read(row).value.runs : []));
  const jobs = await withRetries(engine, () => jobsOf(engine, runs.flat()));
  const withJob = (run: Run): ScheduleView["runs"][number] => {
    // A skipped run names the job of an earlier one.
    const job = run.outcome === "started" ? jobs.get(run.job) : undefined;
    return { ...run, state: job?.state, warnings: job?.warnings };
  };
  return entries.map(([name, schedule], i) => ({
    name,
    ...schedule,
    nextRun: nextRun(schedule, engine.clock.now())?.toISOString(),
    runs: runs[i]?.map(withJob) ?? [],
  }));
}

async function jobsOf(engine: Engine, runs: Run[]): Promise<Map<string | undefined, JobView>> {
  const { db } = engine;
  const ids = new Set(runs.flatMap(({ job }) => job ?? []));
  const rows = await db.lookup([...ids].map((id) => jobKey(db, id)));
  // One record that cannot be read must not hide the schedules.
  const stored = JOBS.readAll(
    rows.filter((row) => row !== undefined),
    skipping(engine),
  );
  const views = await Promise.all(stored.map(({ value }) => summarise(engine, value)));
  return new Map(views.map((view) => [view.id, view]));
}
