/**
 * What is stored of migrations. Each has a record, which is never cleared. One more record holds the
 * run that is going on. Every commit that starts a job writes both with guards, so of two callers
 * only one starts it.
 */
import * as z from "zod";
import type { Database } from "../datastore/calls/database.ts";
import { RecordKind, type Stored } from "../datastore/records/record.ts";
import type { Key, Mutation } from "../datastore/wire/messages.ts";
import type { Job } from "../jobs/records/job.ts";
import type { Counts } from "../jobs/records/tally.ts";
import { subjectOf } from "../jobs/view/describe.ts";
import { describeWarnings } from "../jobs/view/warnings.ts";
import { fingerprint, fingerprintOfWork, type Step } from "./settings.ts";
import { type MigrationJob, markSchema, migrationJobSchema } from "./view-schema.ts";

const MAX_WARNINGS = 3;
const MAX_WARNING_LENGTH = 500;

const migrationSchema = z.object({
  /** The steps that have been started. All but the last are done. */
  steps: z.array(z.object({ spec: z.string(), work: z.string(), done: z.boolean() })),
  jobs: z.array(migrationJobSchema),
  /** It has had all the steps that it had then. */
  done: z.boolean(),
  markedDone: markSchema.optional(),
  /** Why it last stopped. */
  error: z.string().optional(),
});
export type Migration = z.infer<typeof migrationSchema>;

export const NOT_STARTED: Migration = { steps: [], jobs: [], done: false };
export const MIGRATIONS = new RecordKind("Migration", migrationSchema);

const runSchema = z.object({
  by: z.string(),
  /** What it has yet to finish, in order. It has ended if there are none. */
  names: z.array(z.string()),
  /** The job whose end it waits for, of the first of those. */
  job: z.string().optional(),
  /** Makes every write a change. Datastore keeps the version of an entity that is written unchanged. */
  turn: z.number(),
});
export type Run = z.infer<typeof runSchema>;

export const NO_RUN: Run = { by: "", names: [], turn: 0 };
export const RUNS = new RecordKind("MigrationRun", runSchema);

export function runKey(db: Database): Key {
  return RUNS.key(db, "latest");
}

export function writeRun(db: Database, old: Stored<Run> | undefined, next: Partial<Run>): Mutation {
  const run = { ...(old?.value ?? NO_RUN), ...next, turn: (old?.value.turn ?? 0) + 1 };
  return old ? RUNS.replace(old, run) : RUNS.insert(runKey(db), run);
}

export function writeMigration(
  db: Database,
  name: string,
  old: Stored<Migration> | undefined,
  next: Migration,
): Mutation {
  return old ? MIGRATIONS.replace(old, next) : MIGRATIONS.insert(MIGRATIONS.key(db, name), next);
}

export function startedAs(spec: Step, done = false): Migration["steps"][number] {
  return { spec: fingerprint(spec), work: fingerprintOfWork(spec), done };
}

export function entryOf(job: Job, step: number, counts: Counts = job.tally.counts): MigrationJob {
  const { id, spec, state, startedBy, createdAtMs, endedAtMs } = job;
  return {
    id,
    step,
    subject: subjectOf(spec).slice(0, 200),
    state,
    startedBy,
    createdAt: new Date(createdAtMs).toISOString(),
    endedAt: endedAtMs === undefined ? undefined : new Date(endedAtMs).toISOString(),
    counts,
    warnings: describeWarnings(job.tally.findings.warnings)
      ?.slice(0, MAX_WARNINGS)
      .map((warning) => warning.slice(0, MAX_WARNING_LENGTH)),
  };
}

/** The jobs of a step, counted from 1, whose changes stand. */
export function jobsOfStep({ jobs }: Migration, step: number): MigrationJob[] {
  return jobs.filter((job) => job.step === step && !job.undone);
}

export function stepsDone({ steps }: Migration): number {
  return steps.filter(({ done }) => done).length;
}

/** How the config's specs differ from what has been run, if they do. */
export function changeIn(migration: Migration, specs: Step[]): string | undefined {
  const { steps, done } = migration;
  const edited = steps.findIndex((step, i) => {
    const spec = specs[i];
    if (step.done) return !spec || step.spec !== fingerprint(spec);
    // One that stopped before it changed anything can start afresh as any other job.
    const isBegun = jobsOfStep(migration, i + 1).some(
      (job) => job.counts.changed > 0 || job.endedAt === undefined,
    );
    return isBegun && (!spec || step.work !== fingerprintOfWork(spec));
  });
  if (edited >= 0) return `step ${edited + 1} was edited or removed after it had run`;
  return done && specs.length > steps.length ? "a step was added after it had run" : undefined;
}
