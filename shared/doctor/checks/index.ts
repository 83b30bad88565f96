/** `doctor`: proves on a real database, and a real deployment, what the engine takes for granted. */

import type { Engine } from "../../jobs/engine.ts";
import { WORKERS } from "../../jobs/queue/tasks.ts";
import type { SchedulesConfig } from "../../schedules/settings.ts";
import { cleanUp } from "../cleanup.ts";
import { compareVersions, type Reported } from "../compare-versions.ts";
import { quoted } from "../errors.ts";
import { type Check, type DoctorReport, type Finding, failed, UNSAFE } from "../report.ts";
import { Run } from "../run.ts";
import { VERSION } from "../version.ts";
import { checkClock } from "./clock.ts";
import { checkConcurrency } from "./concurrency.ts";
import { checkCron } from "./cron.ts";
import { checkGuard, GUARDS } from "./guards.ts";
import { checkIndexes } from "./indexes.ts";
import { checkPermissions } from "./permissions.ts";
import { checkCount, checkIn, checkReadTime, checkScatter } from "./reads.ts";
import { checkWorker } from "./worker.ts";

/** Never throws, and cleans up before it returns. After `signal`, what is left is not checked. */
export async function examine(
  engine: Engine & { config: SchedulesConfig },
  { deployment, signal }: { deployment: boolean; signal: AbortSignal },
): Promise<DoctorReport> {
  const run = new Run(engine, signal);
  const permissions = await named("permissions", checkPermissions(run));
  // Every other check would only repeat the refusal.
  const others = permissions.status === "failed" ? [] : await checkRest(run, deployment);
  return { checks: [permissions, ...others, await named("cleanup", cleanUp(run))] };
}

async function checkRest(run: Run, deployment: boolean): Promise<Check[]> {
  // By itself, since it is only as exact as its one call is quick.
  const clock = await named("clock", checkClock(run));
  const others = await Promise.all([checkDatabase(run), deployment ? checkDeployment(run) : []]);
  return [clock, ...others.flat()];
}

/** Each check has entities of its own, so they run side by side. */
async function checkDatabase(run: Run): Promise<Check[]> {
  const checks = await Promise.all([
    ...GUARDS.map((guard) => named(guard.name, checkGuard(run, guard))),
    named("concurrency", checkConcurrency(run)),
    named("in", checkIn(run)),
    named("count", checkCount(run)),
    named("scatter", checkScatter(run)),
    named("read-time", checkReadTime(run)),
    named("indexes", checkIndexes(run)),
  ]);
  const doubt = notChecked("one of its writes got no answer, and may have landed late");
  return checks.map((check) =>
    run.hasStrayWrite && check.detail.includes(UNSAFE) ? { ...check, ...doubt } : check,
  );
}

async function checkDeployment(run: Run): Promise<Check[]> {
  const results = await Promise.all([
    ...WORKERS.map((worker) => named(worker, checkWorker(run, worker))),
    named("cron", checkCron(run)),
  ]);
  const unknown: Reported = { type: "unknown", why: "gave no version; see its own check" };
  const versions = compareVersions(
    VERSION,
    results.map(({ name, reported = unknown }) => [name, reported]),
  );
  return [
    ...results.map(({ name, status, detail }) => ({ name, status, detail })),
    { name: "worker-versions", ...versions },
  ];
}

/** A check that throws has proved nothing, and so has failed. */
async function named(
  name: string,
  finding: Promise<Finding & { reported?: Reported }>,
): Promise<Check & { reported?: Reported }> {
  try {
    return { name, ...(await finding) };
  } catch (error) {
    return { name, ...notChecked(quoted(error)) };
  }
}

function notChecked(why: string): Finding {
  return failed(`Not checked (${why}). Run "upkeep doctor" again.`);
}
