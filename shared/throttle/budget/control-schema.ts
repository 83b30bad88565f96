import * as z from "zod";
import { billedSchema } from "../../datastore/calls/billed.ts";
import { rateSchema } from "./settings.ts";

export const throttleChangeSchema = z
  .strictObject({
    /** Null goes back to the config's. */
    writesPerSecond: rateSchema.nullable().optional(),
    paused: z.boolean().optional(),
  })
  .refine(
    (change) => Object.keys(change).length > 0,
    "nothing to change; give writesPerSecond or paused",
  );

export const throttleViewSchema = z.object({
  writesPerSecond: z.number(),
  overridden: z.boolean(),
  paused: z.boolean(),
  bytesPerSecond: z.number().optional(),
  requestsPerSecond: z.number().optional(),
  current: z.object({
    writesPerSecond: z.number(),
    limitedBy: z.string().optional(),
    leased: z.number(),
    workers: z.number(),
  }),
  daily: z
    .object({ limits: billedSchema.partial(), used: billedSchema, resetsAt: z.string() })
    .optional(),
});

export type ThrottleChange = z.infer<typeof throttleChangeSchema>;
export type ThrottleView = z.infer<typeof throttleViewSchema>;
