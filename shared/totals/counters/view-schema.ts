import * as z from "zod";

/** A counter as callers see it. */
export const counterViewSchema = z.object({
  value: z.union([z.int(), z.object({ $int: z.string() })]),
  shards: z.number(),
});

export const counterListSchema = z.object({
  counters: z.array(counterViewSchema.extend({ name: z.string() })),
  cursor: z.string().optional(),
});

export type CounterView = z.infer<typeof counterViewSchema>;
export type CounterList = z.infer<typeof counterListSchema>;
