/** Migrations as callers see them. */
import * as z from "zod";
import { countsSchema } from "../jobs/records/tally.ts";
import { stepSchema } from "./settings.ts";

export const migrationJobSchema = z.object({
  id: z.string(),
  /** Counted from 1. */
  step: z.number(),
  /** What it did, in a few words. */
  subject: z.string(),
  state: z.enum(["running", "paused", "done", "failed", "cancelled"]),
  startedBy: z.string(),
  createdAt: z.string(),
  endedAt: z.string().optional(),
  counts: countsSchema,
  /** The first few. */
  warnings: z.array(z.string()).optional(),
  /** It was undone before the migration had finished, so its step started afresh. */
  undone: z.boolean().optional(),
});
export type MigrationJob = z.infer<typeof migrationJobSchema>;

export function changedBy(jobs: MigrationJob[]): number {
  return jobs.reduce((sum, { counts, undone }) => sum + (undone ? 0 : counts.changed), 0);
}

export const markSchema = z.object({ by: z.string(), at: z.string() });

export const migrationViewSchema = z.object({
  name: z.string(),
  state: z.enum(["pending", "running", "done", "failed", "changed"]),
  /** In the order that they ran. A job's own record goes after `jobs.keepFor`, and this stays. */
  jobs: z.array(migrationJobSchema),
  /** The specs that are yet to be run, or finished. */
  left: z.array(stepSchema),
  markedDone: markSchema.optional(),
  /** Why it failed, or what has changed. */
  error: z.string().optional(),
  warnings: z.array(z.string()).optional(),
});
export type MigrationView = z.infer<typeof migrationViewSchema>;

export const migrationsViewSchema = z.object({ migrations: z.array(migrationViewSchema) });
