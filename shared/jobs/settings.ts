/** The config's `jobs` and `prices`. */
import * as z from "zod";
import { durationSchema } from "../input/duration.ts";
import { numeric } from "../input/validate.ts";

export const jobSettingsSchema = z.strictObject({
  keepFor: durationSchema.default("30d"),
  transformTimeout: durationSchema.default("5s"),
});
export type JobSettings = z.infer<typeof jobSettingsSchema>;

/** For 100,000 operations. The defaults are Google's lowest, for a single region. */
const price = (usual: number) => numeric(z.number().min(0)).default(usual);

export const pricesSchema = z.strictObject({
  reads: price(0.03),
  writes: price(0.09),
  deletes: price(0.01),
  /** For a GiB a month. */
  storage: price(0.15),
  currency: z.string().default("USD"),
});
export type Prices = z.infer<typeof pricesSchema>;
