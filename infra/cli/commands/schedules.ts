import type { Command } from "commander";
import { countWarnings, subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { ScheduleView } from "../../../shared/schedules/view-schema.ts";
import { type FollowOptions, started } from "../actions/follow.ts";
import { withTarget, withTargetFlags } from "../options/target.ts";
import { EXIT, print, table } from "../terminal/output.ts";
import { detachOption } from "./start.ts";

export function addSchedulesCommand(program: Command): void {
  const schedules = program
    .command("schedules")
    .description("list the config's schedules, or run one now");

  withTargetFlags(
    schedules.command("list", { isDefault: true }).description("each one's next and last run"),
  ).action((options: FollowOptions) =>
    withTarget(options, async ({ client }) => {
      const all = await client.listSchedules();
      print(options, { schedules: all }, () => describe(all));
    }),
  );

  withTargetFlags(
    schedules
      .command("run")
      .description("start a schedule's job now, and follow it")
      .argument("<name>")
      .addOption(detachOption()),
  ).action((name: string, options: FollowOptions) =>
    withTarget(options, async (target) => {
      const run = await target.client.runSchedule(name);
      if (run.outcome === "started" && run.job)
        return started(target, await target.client.getJob(run.job), options);
      print(options, run, () =>
        (run.error ?? `Skipped: its last job, ${run.job}, has not ended.`).split("\n"),
      );
      process.exitCode = EXIT.failed;
    }),
  );
}

function describe(schedules: ScheduleView[]): string[] {
  if (schedules.length === 0) return ["The config has no schedules."];
  const short = (time = ""): string => time.replace(/\.\d+/, "");
  const rows = schedules.map(({ name, cron, timeZone, job, nextRun, runs: [last] }) => [
    name,
    `${cron} ${timeZone}`,
    subjectOf(job),
    short(nextRun),
    last
      ? `${short(last.tick)} ${last.outcome} ${last.error?.split("\n")[0] ?? last.job ?? ""}${endOf(last)}`
      : "",
  ]);
  const warnings = schedules.flatMap(({ name, runs }) => {
    const { warnings = [] } = runs.find(({ outcome }) => outcome === "started") ?? {};
    return warnings.map((warning) => `warning: ${name}: ${warning}`);
  });
  return [...table([["NAME", "WHEN", "JOB", "NEXT", "LAST"], ...rows]), ...warnings];
}

/** Like ": done, with 1 warning". */
function endOf(run: ScheduleView["runs"][number]): string {
  const warned = countWarnings(run);
  return run.state ? `: ${run.state}${warned ? `, with ${warned}` : ""}` : "";
}
