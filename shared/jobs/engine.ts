import type { Config } from "../config/schema.ts";
import type { Database } from "../datastore/database.ts";
import { show } from "../input/json.ts";
import type { Log } from "../runtime/log.ts";
import type { Timing } from "../runtime/retry.ts";
import { invalid } from "../runtime/status.ts";
import type { Budget } from "../throttle/budget.ts";
import { fence } from "./dispatch.ts";
import { launch } from "./launch.ts";
import type { Operation, Operations, Work } from "./operation.ts";
import type { Job } from "./records.ts";
import { runningJobs } from "./sweep.ts";
import type { TaskQueue } from "./tasks.ts";

/** Everything that the engine's steps need from outside. */
export interface Engine extends Timing {
  db: Database;
  tasks: TaskQueue;
  budget: Budget;
  operations: Operations;
  config: Config;
  log: Log;
  /** Who starts jobs, unless a request says. */
  caller: string;
  /** How long a worker runs a shard before it hands over to a new task. */
  sliceMs: number;
  /** The most entities in a page. */
  pageSize: number;
}

export function operationOf({ operations }: Engine, type: unknown, internalToo = true): Operation {
  const offered = Object.entries(operations).filter(([, { internal }]) => internalToo || !internal);
  const [, operation] = offered.find(([name]) => name === type) ?? [];
  if (operation) return operation;
  const given = type === undefined ? "missing" : `${show(type)} is not a type of job`;
  throw invalid(`type: ${given}; use ${offered.map(([name]) => show(name)).join(", ")}`);
}

export function workOf(
  engine: Engine,
  job: Pick<Job, "id" | "createdAtMs" | "asOfMs" | "retry" | "routine" | "resume"> & {
    spec: Record<string, unknown>;
  },
  storedAtMicros?: bigint,
): Work {
  const { db, config, clock } = engine;
  const { id, spec, createdAtMs, asOfMs = createdAtMs, retry, routine = false } = job;
  return operationOf(engine, spec.type).prepare(spec, {
    db,
    config,
    clock,
    job: id,
    routine,
    startedAtMs: asOfMs,
    storedAtMicros,
    resumeFromMs: job.resume?.fromMs,
    retryOf: retry?.of ?? [],
    async interrupt(types) {
      for await (const other of runningJobs(engine, { strict: true }))
        if (types.includes(other.spec.type))
          await launch(engine, other, await fence(engine, other));
    },
  });
}
