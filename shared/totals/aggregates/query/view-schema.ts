/** An aggregate as callers see it. */
import * as z from "zod";

/** Only an integer beyond 2^53, or a sum that has overflowed, has a tag. */
export const amountJsonSchema = z.union([
  z.number(),
  z.object({ $int: z.string() }),
  z.object({ $double: z.string() }),
]);

const rowSchema = z.object({
  bucket: z.string().optional(),
  group: z.record(z.string(), z.json()),
  values: z.record(z.string(), amountJsonSchema.nullable()),
  /** By measure, how many entities had no number for it. */
  leftOut: z.record(z.string(), z.number()).optional(),
});

export const aggregateViewSchema = z.object({
  rows: z.array(rowSchema),
  cursor: z.string().optional(),
  /** Null until it has been built. */
  completeUntil: z.string().nullable(),
  /** The rows are still those of the definition before. */
  definitionChanged: z.boolean().optional(),
});

export const aggregateListSchema = z.object({
  aggregates: z.array(
    z.object({
      name: z.string(),
      kind: z.string(),
      every: z.string().optional(),
      timeZone: z.string().optional(),
      groupBy: z.array(z.string()),
      measures: z.record(z.string(), z.array(z.string())),
    }),
  ),
});

export type AggregateList = z.infer<typeof aggregateListSchema>;
export type AggregateRow = z.infer<typeof rowSchema>;
export type AggregateView = z.infer<typeof aggregateViewSchema>;

export interface AggregateQuery {
  from?: string;
  to?: string;
  /** Values for some of `groupBy`, in their JSON spelling. */
  group?: Record<string, unknown>;
  /** A measure, after a minus for the greatest first. */
  orderBy?: string;
  limit?: number;
  cursor?: string;
}
