/** Writes as callers see them. */

import * as z from "zod";
import { entityJsonSchema } from "../../datastore/values/entity-json.ts";

export const writeStatusSchema = z.enum(["created", "updated", "unchanged", "deleted", "failed"]);

export const writeResultSchema = z.object({
  key: z.array(z.json()).optional(),
  counter: z.string().optional(),
  status: writeStatusSchema,
  error: z.object({ code: z.number(), status: z.string(), message: z.string() }).optional(),
  /** The properties that were too long to index. */
  unindexed: z.array(z.string()).optional(),
  /** The number that a new entity was given. */
  sequence: z.json().optional(),
  entity: entityJsonSchema.optional(),
});
export type WriteResult = z.infer<typeof writeResultSchema>;

export const resultsSchema = z.object({ results: z.array(writeResultSchema) });

export const deferredSchema = z.object({
  id: z.string(),
  state: z.enum(["queued", "running", "paused", "done", "failed", "cancelled"]),
  /** Once it has ended. */
  results: z.array(writeResultSchema).optional(),
});
export type Deferred = z.infer<typeof deferredSchema>;
