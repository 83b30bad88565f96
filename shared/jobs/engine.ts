import type { ChangesConfig } from "../changes/settings.ts";
import type { Index } from "../datastore/calls/index-yaml.ts";
import type { Store } from "../datastore/records/record.ts";
import { show } from "../input/json.ts";
import type { Log } from "../runtime/log.ts";
import { invalid } from "../runtime/status.ts";
import type { Budget } from "../throttle/budget/budget.ts";
import type { Operation, Operations } from "./operation.ts";
import type { TaskQueue } from "./queue/tasks.ts";
import type { JobSettings, Prices } from "./settings.ts";

/** What it takes to change a job's records and enqueue its shards. */
export interface Dispatcher extends Store {
  tasks: TaskQueue;
  log: Log;
}

/** Everything that the engine's steps need from outside. */
export interface Engine extends Dispatcher {
  budget: Budget;
  operations: Operations;
  config: ChangesConfig & { jobs: JobSettings; prices: Prices };
  /** The composite indexes of the project's index.yaml, which count towards an entity's limits. */
  indexes: Index[];
  /** Is called by the worker that has finished a shard of a migration's job. */
  advanceMigrations(engine: Engine): Promise<void>;
  /** Who starts jobs, unless a request says. */
  caller: string;
  /** How long a worker runs a shard before it hands over to a new task. */
  sliceMs: number;
  /** The most entities in a page. */
  pageSize: number;
}

export function operationOf(
  { operations }: Pick<Engine, "operations">,
  type: unknown,
  internalToo = true,
): Operation {
  const offered = Object.entries(operations).filter(([, { internal }]) => internalToo || !internal);
  const [, operation] = offered.find(([name]) => name === type) ?? [];
  if (operation) return operation;
  const given = type === undefined ? "missing" : `${show(type)} is not a type of job`;
  throw invalid(`type: ${given}; use ${offered.map(([name]) => show(name)).join(", ")}`);
}

/** A caller's spec as a job stores it. */
export function normalized(
  engine: Pick<Engine, "operations" | "db">,
  spec: Record<string, unknown>,
): Record<string, unknown> {
  return operationOf(engine, spec.type).normalize?.(spec, engine.db) ?? spec;
}
