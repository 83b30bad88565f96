import { BILLED_KINDS } from "../../datastore/calls/billed.ts";
import { Lease } from "../../throttle/lease/lease.ts";
import type { Reported } from "../compare-versions.ts";
import { readHeartbeat } from "../heartbeat.ts";
import { type Finding, failed, ok, warning } from "../report.ts";
import type { Run } from "../run.ts";

/** It ticks every minute, and one tick may take three. */
const SILENT_MS = 4 * 60_000;
const ADVICE =
  "Without it, a job that loses a task stalls. Check its Cloud Scheduler job and its log.";

export async function checkCron(run: Run): Promise<Finding & { reported?: Reported }> {
  const { budget, db, clock } = run.engine;
  const heartbeat = await run.call(() => readHeartbeat(db));
  if (heartbeat && clock.now() - heartbeat.atMs <= SILENT_MS)
    return {
      ...ok(`cron ticked ${Math.max(0, Math.round((clock.now() - heartbeat.atMs) / 1000))} s ago.`),
      reported: { type: "version", version: heartbeat.version },
    };
  // Asking this takes no share of the budget, so there is nothing to release.
  const lease = new Lease(budget, db, { name: run.id, group: "doctor" });
  const stop = await run.call(() => lease.stop(BILLED_KINDS));
  if (stop)
    return warning(
      `cron records no tick while the budget stops all work (${stop.detail ?? stop.reason}). Look for "cron ticked" in its log, or run "upkeep doctor" again when jobs can go on.`,
    );
  return failed(
    heartbeat
      ? `cron has recorded no tick since ${new Date(heartbeat.atMs).toISOString()}. ${ADVICE}`
      : `cron has recorded no tick: it does not run, or it is older and records none. ${ADVICE} After a deployment, give it a minute.`,
  );
}
