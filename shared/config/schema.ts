import { z } from "zod";
import { durationSchema } from "../input/duration.ts";
import { numeric } from "../input/validate.ts";
import { ruleSchema } from "../limits/rules.ts";
import type { JobSpec } from "../operations/job-spec.ts";
import { settingsSchema } from "../throttle/settings.ts";
import { aggregatesSchema } from "./aggregates.ts";
import { deploySchema } from "./deploy.ts";
import { kindsSchema } from "./kinds.ts";
import { schedulesSchema } from "./schedules.ts";
import { transformSchema } from "./transform.ts";

/** For 100,000 operations. The defaults are Google's lowest, for a single region. */
const price = (usual: number) => numeric(z.number().min(0)).default(usual);

export const configSchema = z.strictObject({
  throttle: settingsSchema.prefault({}),
  kinds: kindsSchema.default({}),
  transforms: z.record(z.string(), transformSchema).default({}),
  aggregates: aggregatesSchema.default({}),
  schedules: schedulesSchema.default({}),
  jobs: z
    .strictObject({
      keepFor: durationSchema.default("30d"),
      transformTimeout: durationSchema.default("5s"),
    })
    .prefault({}),
  prices: z
    .strictObject({
      reads: price(0.03),
      writes: price(0.09),
      deletes: price(0.01),
      /** For a GiB a month. */
      storage: price(0.15),
      currency: z.string().default("USD"),
    })
    .prefault({}),
  limits: z.record(z.string(), ruleSchema).default({}),
  deploy: deploySchema.default({}),
});

/** With its defaults filled in. */
export type Config = z.output<typeof configSchema>;

/** As a config file spells it. */
export type UpkeepConfig = Omit<z.input<typeof configSchema>, "schedules"> & {
  schedules?: Record<string, { cron: string; timeZone?: string; job: JobSpec }>;
};

/** Only adds types. */
export function defineConfig(config: UpkeepConfig): UpkeepConfig {
  return config;
}
