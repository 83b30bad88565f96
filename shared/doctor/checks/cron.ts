import type { Reported } from "../compare-versions.ts";
import { readHeartbeat } from "../heartbeat.ts";
import { type Finding, failed, ok } from "../report.ts";
import type { Run } from "../run.ts";

/** It ticks every minute, and one tick may take three. */
const SILENT_MS = 4 * 60_000;
const ADVICE =
  "Without it, a job that loses a task stalls. Check its Cloud Scheduler job and its log.";

export async function checkCron(run: Run): Promise<Finding & { reported?: Reported }> {
  const { db, clock } = run.engine;
  const heartbeat = await run.call(() => readHeartbeat(db));
  if (!heartbeat)
    return failed(
      `cron has recorded no tick: it does not run, or it is older and records none. ${ADVICE} After a deployment, give it a minute.`,
    );
  const ageMs = Math.max(0, clock.now() - heartbeat.atMs);
  if (ageMs > SILENT_MS)
    return failed(
      `cron has recorded no tick since ${new Date(heartbeat.atMs).toISOString()}. ${ADVICE}`,
    );
  return {
    ...ok(`cron ticked ${Math.round(ageMs / 1000)} s ago.`),
    reported: { type: "version", version: heartbeat.version },
  };
}
