import { setTimeout } from "node:timers/promises";
import * as z from "zod";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import type { Step } from "../../../shared/migrations/settings.ts";
import type { MigrationView } from "../../../shared/migrations/view-schema.ts";
import type { JobSpec } from "../../../shared/operations/job-spec.ts";
import type { Target } from "../options/target.ts";
import { askToGoAhead } from "../terminal/confirm.ts";
import { describeJob } from "../terminal/describe-job.ts";
import { describeMigrations } from "../terminal/describe-migrations.ts";
import { EXIT, note, print, printable } from "../terminal/output.ts";
import { type FollowOptions, follow } from "./follow.ts";

const POLL_MS = 100;
/** The worker that ends a step starts the next at once, unless it has died. */
const POLLS_BEFORE_ASKING = 50;
/** These take no `dryRun`. */
const WITHOUT_DRY_RUN = ["adopt", "diff"];
const UNCHANGED_DATA =
  "Each step was judged on the data as it is now, which the earlier steps have not changed yet.";

export interface MigrateOptions extends FollowOptions {
  status?: boolean;
  check?: boolean;
  dryRun?: boolean;
  markDone?: string;
  yes?: boolean;
}

export async function migrate(target: Target, options: MigrateOptions): Promise<void> {
  const { client } = target;
  if (options.dryRun) return rehearse(target, options);
  const { status, check, markDone, detach } = options;
  let migrations: MigrationView[];
  if (markDone !== undefined) migrations = await client.markMigrationDone(markDone);
  else if (status || check) migrations = await client.listMigrations();
  else migrations = await run(target, options);
  print(options, { migrations }, () => describeMigrations(migrations));
  if (status || detach || markDone !== undefined) return;
  // One that was edited long after it ran is no reason for every later run to fail.
  const isFine = ({ state, left }: MigrationView): boolean =>
    state === "done" || (!check && state === "changed" && left.length === 0);
  if (!migrations.every(isFine)) process.exitCode = EXIT.failed;
}

async function run(target: Target, { detach, yes }: MigrateOptions): Promise<MigrationView[]> {
  const { client, flags } = target;
  const before = await client.listMigrations();
  for (const { name, warnings = [] } of before)
    for (const warning of warnings) note(printable(`warning: ${name}: ${warning}`));
  if (!yes && process.stdin.isTTY) await confirmWarnings(target, before);
  const shown = new Set(
    before.flatMap(({ jobs }) => jobs.flatMap(({ id, endedAt }) => (endedAt ? id : []))),
  );
  let migrations = await client.runMigrations();
  for (let idle = 0; !detach; ) {
    const jobs = migrations.flatMap(({ name, jobs }) => jobs.map((job) => ({ ...job, name })));
    const next = jobs.find(({ id }) => !shown.has(id));
    if (next) {
      [idle] = [0, shown.add(next.id)];
      note(`${next.name}, step ${next.step}`);
      const { endedAt } = await follow(target, await client.getJob(next.id), noteJob);
      // It decides by the migrations' states.
      process.exitCode = undefined;
      if (endedAt === undefined) {
        note(`Follow the rest with: upkeep migrate${flags}`);
        return client.listMigrations();
      }
    } else if (migrations.some(({ state }) => state === "running")) await setTimeout(POLL_MS);
    else break;
    migrations = await (++idle % POLLS_BEFORE_ASKING
      ? client.listMigrations()
      : client.runMigrations());
  }
  return migrations;
}

/** A step runs only once, so someone at a terminal is shown its likely mistakes first. */
async function confirmWarnings({ client }: Target, migrations: MigrationView[]): Promise<void> {
  const steps = stepsLeft(migrations.filter(({ state }) => state === "pending"));
  const lines: string[] = [];
  for (const { title, spec } of steps) {
    // The run says why a step cannot be started.
    const estimate = await client.estimateJob(z.custom<JobSpec>().parse(spec)).catch(() => {});
    lines.push(...(estimate?.warnings ?? []).map((warning) => `Warning: ${title}: ${warning}`));
  }
  if (lines.length === 0) return;
  for (const line of steps.length > 1 ? [...lines, UNCHANGED_DATA] : lines) note(printable(line));
  await askToGoAhead();
}

function stepsLeft(migrations: MigrationView[]): { name: string; title: string; spec: Step }[] {
  return migrations.flatMap(({ name, left, jobs }) => {
    const last = jobs.findLast(({ undone }) => !undone);
    const first = last ? last.step + Number(last.state === "done") : 1;
    return left.map((spec, i) => ({ name, title: `${name}, step ${first + i}`, spec }));
  });
}

async function rehearse(target: Target, options: MigrateOptions): Promise<void> {
  const migrations = await target.client.listMigrations();
  const steps = stepsLeft(migrations);
  const dryRuns: { name: string; job: JobView }[] = [];
  const lines: string[] = [];
  for (const { name, title, spec } of steps) {
    if (WITHOUT_DRY_RUN.includes(spec.type)) {
      lines.push(`${title}: ${subjectOf(spec)} has no dry run`);
      continue;
    }
    const started = await target.client.startJob(
      z.custom<JobSpec>().parse({ ...spec, dryRun: true }),
    );
    const job = await follow(target, started, () => {});
    dryRuns.push({ name, job });
    lines.push(`${title}:`, ...describeJob(job));
    if (job.endedAt === undefined) break;
  }
  const warnings = [
    ...(steps.length > 1 ? [UNCHANGED_DATA] : []),
    ...migrations.flatMap(({ name, left, jobs }) =>
      left.length > 0 && jobs.at(-1)?.state !== "done" && jobs.length > 0
        ? `${name} has begun. Its dry run is of the whole step, and the real run does only what is left.`
        : [],
    ),
  ];
  print(options, { migrations, dryRuns, warnings }, () =>
    steps.length > 0 ? [...lines, ...warnings] : ["No migration is pending."],
  );
}

function noteJob(job: JobView): void {
  for (const line of describeJob(job)) note(printable(line));
}
