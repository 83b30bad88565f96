/** Stored keys as callers see them. */
import * as z from "zod";
import { namespaceSchema, pathSchema } from "../where/schema.ts";

/** The most in one request. */
export const MAX_KEYS = 10_000;
/** So many still fit in a job's spec. */
export const MAX_KEY_LISTS = 5000;

export const keysSchema = z.array(pathSchema).min(1).max(MAX_KEYS);

export const storeKeysSchema = z.strictObject({
  keys: keysSchema,
  namespace: namespaceSchema.optional(),
});
export type StoreKeysRequest = z.infer<typeof storeKeysSchema>;

export const keyListSchema = z.object({
  id: z.string().regex(/^[0-9a-f]{32}$/, "use an id that POST /jobs:storeKeys gave"),
  count: z.int().min(1).max(MAX_KEYS),
});
export type KeyList = z.infer<typeof keyListSchema>;
