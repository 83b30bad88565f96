import { configSchema, type UpkeepConfig } from "../config/schema.ts";
import { Database } from "../datastore/calls/database.ts";
import { validate } from "../input/validate.ts";
import { systemClock } from "../runtime/clock.ts";
import { invalid } from "../runtime/status.ts";
import { Limits } from "../throttle/accounts/limits.ts";
import type { Decision, TakeRequest } from "../throttle/accounts/settings.ts";
import { Counters } from "../totals/counters/counters.ts";

export interface ConnectOptions {
  projectId: string;
  databaseId?: string;
  /** A local Datastore, like "127.0.0.1:8081". By default, `DATASTORE_EMULATOR_HOST`. */
  emulatorHost?: string;
  /** The same config that the functions have. */
  config?: UpkeepConfig;
}

export interface Connection {
  limits: { take(name: string, request: TakeRequest): Promise<Decision> };
  counters: {
    /** `by` is a 64-bit integer, 1 by default. A repeat with the same `idempotencyKey` counts once. */
    increment(
      name: string,
      by?: number | bigint,
      options?: { idempotencyKey?: string },
    ): Promise<void>;
    get(name: string): Promise<{ value: bigint; shards: number }>;
  };
  close(): Promise<void>;
}

/** Works on Datastore from the caller's own process, sharing its state with the functions. */
export async function connect(options: ConnectOptions): Promise<Connection> {
  const {
    projectId,
    databaseId = "",
    emulatorHost = process.env.DATASTORE_EMULATOR_HOST,
  } = options;
  if (!projectId) throw invalid("projectId: missing; name the project");
  const config = validate(configSchema, options.config ?? {});
  // Those who want only the algorithms do not pay for loading Google's client.
  const { connectDatastore } = await import("../datastore/calls/client.ts");
  const rpc = connectDatastore(projectId, emulatorHost || undefined);
  const services = {
    db: new Database(rpc, { projectId, databaseId }),
    clock: systemClock,
    random: Math.random,
  };
  const limits = new Limits(services, config.limits);
  const counters = new Counters(services);
  return {
    counters: {
      increment: (name, by, { idempotencyKey } = {}) =>
        counters.increment(name, by, idempotencyKey),
      get: (name) => counters.get(name),
    },
    limits: { take: (name, request) => limits.take(name, request) },
    close: () => rpc.close(),
  };
}
