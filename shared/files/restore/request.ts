import * as z from "zod";
import { namespaceSchema, selectionSchema } from "../../selection/where/schema.ts";

export const requestSchema = z.object({
  ...selectionSchema.omit({ scan: true }).partial().shape,
  /** Any level of the export's folder. */
  export: z.string().min(1),
  toNamespace: namespaceSchema.optional(),
  existing: z.enum(["keep", "replace", "fail"]).default("keep"),
  dryRun: z.boolean().default(false),
});

/** Without a `namespace`, it is of every namespace that the export has. */
export type RestoreRequest = z.infer<typeof requestSchema>;
