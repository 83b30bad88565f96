/** Schedules as callers see them. */

import * as z from "zod";
import { jobViewSchema, warningsSchema } from "../jobs/view/schema.ts";

export const runSchema = z.object({
  tick: z.string(),
  outcome: z.enum(["started", "skipped", "failed"]),
  /** The one that was started, or that was still going. */
  job: z.string().optional(),
  error: z.string().optional(),
});
export type Run = z.infer<typeof runSchema>;

/** With how its job stands, for as long as that job's record is kept. */
const runViewSchema = runSchema.extend({
  state: jobViewSchema.shape.state.optional(),
  warnings: warningsSchema,
});

export const scheduleViewSchema = z.object({
  name: z.string(),
  cron: z.string(),
  timeZone: z.string(),
  job: z.looseObject({ type: z.string() }),
  nextRun: z.string().optional(),
  /** The latest first. */
  runs: z.array(runViewSchema),
});
export type ScheduleView = z.infer<typeof scheduleViewSchema>;

export const schedulesViewSchema = z.object({ schedules: z.array(scheduleViewSchema) });
