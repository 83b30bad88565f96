/** Reads as callers see them. */

import * as z from "zod";
import { entityJsonSchema } from "../../datastore/values/entity-json.ts";
import { warningsSchema } from "../../jobs/view/schema.ts";

const targetSchema = entityJsonSchema.nullable();

export const entityViewSchema = entityJsonSchema.extend({
  /** Where a URL-safe key led, if that is not the request's `namespace` or the default one. */
  namespace: z.string().optional(),
  /** By reference: what it points at, or a list of those. Null where that is missing. */
  expanded: z.record(z.string(), z.union([targetSchema, z.array(targetSchema)])).optional(),
});
export type EntityView = z.infer<typeof entityViewSchema>;

export const lookupViewSchema = z.object({ entities: z.array(entityViewSchema.nullable()) });
export const queryViewSchema = z.object({
  entities: z.array(entityViewSchema),
  cursor: z.string(),
  more: z.boolean(),
  warnings: warningsSchema,
});
export const scanViewSchema = z.object({
  entities: z.array(entityViewSchema),
  cursor: z.string().optional(),
});
export const splitViewSchema = z.object({ cursors: z.array(z.string()), warnings: warningsSchema });
export const countViewSchema = z.union([
  z.object({ count: z.number(), warnings: warningsSchema }),
  z.object({ cursor: z.string() }),
]);

export const kindViewSchema = z.object({
  /** By property, the kind that it points at. */
  references: z.record(z.string(), z.string()),
  /** Every property that the config names. */
  properties: z.array(z.string()),
  /** How many records a new entity is written with, besides itself. */
  recordsEach: z.number(),
  /** The properties that Upkeep fills in. Version 0.1.0 gives none of the fields from here on. */
  managed: z.array(z.string()).optional(),
  unindexed: z.array(z.string()).optional(),
  /** Where the kind is stored, which is what a key means if it does not say. */
  project: z.string().optional(),
  database: z.string().optional(),
  /** The price of 100,000 reads. */
  readPrice: z.object({ amount: z.number(), currency: z.string() }).optional(),
});
export type KindView = z.infer<typeof kindViewSchema>;

export const kindListSchema = z.object({
  kinds: z.array(z.object({ name: z.string(), properties: z.array(z.string()) })),
  /** False if there may be others. */
  complete: z.boolean(),
  /** The first of the database's named namespaces, if it has any. */
  namespaces: z.array(z.string()).optional(),
});
export type KindList = z.infer<typeof kindListSchema>;
