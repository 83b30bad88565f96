import type { Context, Hono } from "hono";
import * as z from "zod";
import type { Services } from "../../shared/config/services.ts";
import { parseTime } from "../../shared/datastore/wire/time.ts";
import { writeHeartbeat } from "../../shared/doctor/heartbeat.ts";
import { createApp } from "../../shared/http/app.ts";
import { RECEIPTS } from "../../shared/http/receipts.ts";
import { readJson } from "../../shared/http/request.ts";
import { inField, validate } from "../../shared/input/validate.ts";
import { Cleaner } from "../../shared/jobs/cleanup/cleaner.ts";
import { clearingOld } from "../../shared/jobs/cleanup/old-records.ts";
import { deliveringOutbox } from "../../shared/jobs/cleanup/undelivered.ts";
import { forRequest } from "../../shared/jobs/for-request.ts";
import { recoverShards } from "../../shared/jobs/lifecycle/recovery.ts";
import { advanceMigrations } from "../../shared/migrations/advance.ts";
import { OPERATIONS_KINDS } from "../../shared/operations/index.ts";
import { logError } from "../../shared/runtime/log.ts";
import { runSchedule } from "../../shared/schedules/runs.ts";
import { KEY_LISTS } from "../../shared/selection/sources/key-lists.ts";
import { USAGES } from "../../shared/throttle/accounts/take.ts";
import { advanceAggregates } from "../../shared/totals/aggregates/routine.ts";
import { mergeIdleShards } from "../../shared/totals/counters/merge.ts";

const tickSchema = z.strictObject({
  /** Without it, this is the tick of every minute. */
  schedule: z.string().optional(),
  /** "all" is for a queue that is known to have lost its tasks. */
  revive: z.enum(["quiet", "all"]).default("quiet"),
  aggregates: z.boolean().default(true),
});

/** A forced run may name the next time that is due, and a prune must not measure from the future. */
const MAX_EARLY_MS = 30_000;

function tickOf({ req }: Context, nowMs: number): number {
  const due = req.header("X-CloudScheduler-ScheduleTime");
  const dueMs =
    due === undefined
      ? nowMs
      : Number(inField("X-CloudScheduler-ScheduleTime", () => parseTime(due)) / 1000n);
  return dueMs > nowMs + MAX_EARLY_MS ? nowMs : dueMs;
}

/** The work of every minute. */
async function tick(
  engine: Services,
  { revive, aggregates }: z.infer<typeof tickSchema>,
): Promise<{ revived: number; started: number; cleared: number }> {
  const revived = await recoverShards(engine, revive === "all");
  const cleaner = new Cleaner(engine);
  await cleaner.open();
  if (cleaner.stopped) return { revived, started: 0, cleared: 0 };
  await advanceMigrations(engine).catch((error) =>
    logError(engine.log, "cannot go on with the migrations", error),
  );
  const started = aggregates ? await advanceAggregates(engine) : 0;
  const { onChange } = engine.config;
  await cleaner.run([
    ...(onChange ? [deliveringOutbox(onChange)] : []),
    mergeIdleShards,
    ...clearingOld({
      expiring: [RECEIPTS.kind, USAGES.kind, KEY_LISTS.kind],
      ofJobs: OPERATIONS_KINDS,
      keepFor: engine.config.jobs.keepFor,
    }),
  ]);
  // Not under a paused or spent budget, when `cron` must write nothing.
  await writeHeartbeat(engine);
  return { revived, started, cleared: cleaner.deleted };
}

export function app(base: Services): Hono {
  return createApp(base.log, { unattended: true }).on("POST", ["/", "/cron"], async (c) => {
    const engine = { ...forRequest(base, c), caller: "cron" };
    const request = validate(tickSchema, await readJson(c));
    if (request.schedule !== undefined)
      return c.json(await runSchedule(engine, request.schedule, tickOf(c, engine.clock.now())));
    const done = await tick(engine, request);
    // Only now, so that a `cron` whose ticks all fail is as silent as one that is never called.
    engine.log("INFO", "cron ticked", done);
    return c.json(done);
  });
}
