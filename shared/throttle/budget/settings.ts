import * as z from "zod";
import { numeric } from "../../input/validate.ts";

export const rateSchema = numeric(z.number().positive());

const atLeast = (least: number) => numeric(z.int().min(least)).optional();

/** The config's `throttle`. */
export const settingsSchema = z.strictObject({
  writesPerSecond: rateSchema.default(5000),
  rampUp: z.boolean().default(true),
  bytesPerSecond: rateSchema.optional(),
  requestsPerSecond: rateSchema.optional(),
  // With less, bookkeeping alone would use up the day.
  daily: z
    .strictObject({ reads: atLeast(50), writes: atLeast(25), deletes: atLeast(1) })
    .optional(),
});

export type Settings = z.infer<typeof settingsSchema>;
