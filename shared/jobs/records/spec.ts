import * as z from "zod";
import { durationSchema } from "../../input/duration.ts";
import { numeric } from "../../input/validate.ts";
import { PLACES } from "../../throttle/budget/claim.ts";
import { rateSchema } from "../../throttle/budget/settings.ts";

/** The fields that every job takes. The engine reads these, and leaves the rest to the operation. */
export const commonFields = {
  type: z.string(),
  rate: rateSchema.optional(),
  maxShards: numeric(z.int().min(1).max(PLACES.most)).optional(),
  dryRun: z.boolean().optional(),
  maxEntities: numeric(z.int().min(0)).optional(),
  undoFor: durationSchema.optional(),
};

export const specSchema = z.looseObject(commonFields);
export type Spec = z.infer<typeof specSchema>;
