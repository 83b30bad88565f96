import * as z from "zod";
import { onChangeSchema } from "../changes/outbox.ts";
import { kindsSchema } from "../changes/settings.ts";
import { checked } from "../input/validate.ts";
import { jobSettingsSchema, pricesSchema } from "../jobs/settings.ts";
import { checkMigrations } from "../migrations/check.ts";
import { migrationsSchema } from "../migrations/settings.ts";
import { transformSchema } from "../operations/backfill/settings.ts";
import { sourcesSchema } from "../operations/copy/settings.ts";
import { operationsWith } from "../operations/index.ts";
import type { JobSpec } from "../operations/job-spec.ts";
import { schedulesSchema } from "../schedules/settings.ts";
import { ruleSchema } from "../throttle/accounts/settings.ts";
import { settingsSchema } from "../throttle/budget/settings.ts";
import { aggregatesSchema } from "../totals/aggregates/settings.ts";
import { deploySchema } from "./deploy.ts";

const partsSchema = z.strictObject({
  throttle: settingsSchema.prefault({}),
  kinds: kindsSchema.default({}),
  onChange: onChangeSchema.optional(),
  sources: sourcesSchema.default({}),
  transforms: z.record(z.string(), transformSchema).default({}),
  aggregates: aggregatesSchema.default({}),
  schedules: schedulesSchema.default({}),
  migrations: migrationsSchema.default({}),
  jobs: jobSettingsSchema.prefault({}),
  prices: pricesSchema.prefault({}),
  limits: z.record(z.string(), ruleSchema).default({}),
  deploy: deploySchema.default({}),
});

export const configSchema = checked(partsSchema, (config) =>
  checkMigrations(config, operationsWith(config)),
);

/** With its defaults filled in. */
export type Config = z.output<typeof configSchema>;

/** As a config file spells it. */
export type UpkeepConfig = Omit<z.input<typeof configSchema>, "schedules" | "migrations"> & {
  migrations?: Record<string, JobSpec | JobSpec[]>;
  schedules?: Record<string, { cron: string; timeZone?: string; job: JobSpec }>;
};

/** Only adds types. */
export function defineConfig(config: UpkeepConfig): UpkeepConfig {
  return config;
}
