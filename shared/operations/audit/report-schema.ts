import * as z from "zod";

const place = { key: z.array(z.json()), namespace: z.string().optional() };

/** Every number counts entities. */
export const auditReportSchema = z.object({
  entities: z.number(),
  properties: z.record(
    z.string(),
    z.object({
      types: z.record(z.string(), z.number()),
      indexed: z.number(),
      unindexed: z.number(),
      missing: z.number(),
      tooLongToIndex: z.number(),
      /** Long text, users, compressed blobs and vectors, which libraries keep out of the indexes on purpose. */
      meanings: z.record(z.string(), z.number()).optional(),
      /** The kind's `unindexed` rule covers it. */
      unindexedInConfig: z.literal(true).optional(),
      /** For a reference. */
      dangling: z.number().optional(),
    }),
  ),
  /** There were too many properties to list all. */
  truncated: z.boolean(),
  dangling: z.array(z.object({ ...place, property: z.string(), target: z.array(z.json()) })),
  largest: z.array(z.object({ ...place, bytes: z.number() })),
  /** The job that would make queries see every entity, if one is needed. */
  backfill: z.record(z.string(), z.json()).optional(),
});

export type AuditReport = z.infer<typeof auditReportSchema>;
