/** The config's `migrations`: under each name a job's spec, or a list of them. Each spec is a step. */
import * as z from "zod";
import { compare } from "../datastore/wire/order.ts";
import { isObject, show } from "../input/json.ts";
import { checked } from "../input/validate.ts";
import { digest } from "../runtime/digest.ts";
import { invalid } from "../runtime/status.ts";

const MAX_STEPS = 100;

const nameSchema = checked(z.string(), (name) => {
  if (!/^\w[\w.-]{0,99}$/.test(name))
    throw invalid(
      `${show(name)} is not a migration's name; use up to 100 of A-Z, a-z, 0-9, ".", "-" and "_", like "001-default-plan"`,
    );
});

export const stepSchema = z.looseObject({ type: z.string() });
export type Step = z.infer<typeof stepSchema>;

export const migrationsSchema = z.record(
  nameSchema,
  z.preprocess(
    (given) => (Array.isArray(given) ? given : [given]),
    z.array(stepSchema).min(1).max(MAX_STEPS),
  ),
);

export interface MigrationsConfig {
  migrations: z.infer<typeof migrationsSchema>;
}

export function namesInOrder({ migrations }: MigrationsConfig): string[] {
  return Object.keys(migrations).sort(compare);
}

/** The same for two specs that differ only in the order of their fields. */
export function fingerprint(spec: Step): string {
  const canonical = (_: string, value: unknown): unknown => {
    if (typeof value === "bigint") return String(value);
    if (!isObject(value) || Array.isArray(value)) return value;
    return Object.fromEntries(Object.entries(value).sort(([a], [b]) => compare(a, b)));
  };
  return digest(JSON.stringify(spec, canonical));
}

/** Leaves out the limits, which one may well raise to get a failed step through. */
export function fingerprintOfWork({ rate, maxShards, maxEntities, ...spec }: Step): string {
  return fingerprint(spec);
}
