/** A job as callers see it. */
import * as z from "zod";
import { billedSchema } from "../../datastore/calls/billed.ts";
import { entityJsonSchema } from "../../datastore/values/entity-json.ts";
import { countsSchema } from "../records/tally.ts";

export const failureViewSchema = z.object({
  key: z.array(z.json()),
  namespace: z.string().optional(),
  cause: z.string(),
});

const priceSchema = z.object({ amount: z.number(), currency: z.string() });

const sampledSchema = entityJsonSchema.extend({
  /** Properties that are too big to show. */
  omitted: z.array(z.string()).optional(),
});

export const sampleSchema = z.object({
  namespace: z.string().optional(),
  before: sampledSchema.nullable(),
  after: sampledSchema.nullable(),
});

/** Sentences for people. They change neither a job's state nor an exit code. */
export const warningsSchema = z.array(z.string()).optional();

export const estimateSchema = z.object({
  spec: z.looseObject({ type: z.string() }),
  total: z.number().optional(),
  warnings: warningsSchema,
});

export const jobViewSchema = z.object({
  id: z.string(),
  state: z.enum(["queued", "running", "paused", "done", "failed", "cancelled"]),
  spec: z.looseObject({ type: z.string() }),
  counts: countsSchema,
  kinds: z.record(z.string(), z.object({ written: z.number(), deleted: z.number() })),
  billed: billedSchema,
  price: priceSchema,
  total: z.number().optional(),
  perSecond: z.number().optional(),
  shards: z.object({ open: z.number(), total: z.number() }),
  createdAt: z.string(),
  startedBy: z.string(),
  schedule: z.string().optional(),
  migration: z.string().optional(),
  /** A scheduled prune that has this did not look at earlier times. */
  resumedFrom: z.string().optional(),
  endedAt: z.string().optional(),
  undoableUntil: z.string().optional(),
  undoneBy: z.string().optional(),
  retryOf: z.string().optional(),
  retriedBy: z.string().optional(),
  waiting: z
    .object({ reason: z.string(), detail: z.string().optional(), until: z.string() })
    .optional(),
  error: z.object({ status: z.string(), message: z.string() }).optional(),
  warnings: warningsSchema,
  failures: z.array(failureViewSchema).optional(),
  samples: z.array(sampleSchema).optional(),
  realRun: z.object({ billed: billedSchema, price: priceSchema }).optional(),
  report: z.looseObject({}).optional(),
});

export const progressSchema = z.object({
  shards: z.array(
    z.object({
      id: z.number(),
      done: z.boolean(),
      scanned: z.number(),
      total: z.number().optional(),
      waiting: z.string().optional(),
    }),
  ),
  /** The entities that were scanned in each step. */
  throughput: z
    .object({ from: z.string(), stepMs: z.number(), scanned: z.array(z.number()) })
    .optional(),
});

export const jobsSchema = z.object({ jobs: z.array(jobViewSchema), cursor: z.string().optional() });
export const failuresSchema = z.object({
  failures: z.array(failureViewSchema),
  cursor: z.string().optional(),
});

export type JobView = z.infer<typeof jobViewSchema>;
export type Progress = z.infer<typeof progressSchema>;
export type Estimate = z.infer<typeof estimateSchema>;
export type FailureView = z.infer<typeof failureViewSchema>;
