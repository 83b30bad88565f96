import { type Dispatcher, type Engine, operationOf } from "../engine.ts";
import type { Work } from "../operation.ts";
import type { Job } from "../records/job.ts";
import { runningJobs } from "../records/job.ts";
import { fence, launch } from "./dispatch.ts";

/** Throws a 400 if the job's spec is not one that its operation takes. */
export function workOf(
  engine: Dispatcher & Pick<Engine, "operations" | "indexes">,
  job: Pick<Job, "id" | "createdAtMs" | "asOfMs" | "retry" | "routine" | "resume"> & {
    spec: Record<string, unknown>;
    pass?: number;
  },
  storedAtMicros?: bigint,
): Work {
  const { db, clock, indexes } = engine;
  const { id, spec, createdAtMs, asOfMs = createdAtMs, retry, routine = false } = job;
  return operationOf(engine, spec.type).prepare(spec, {
    db,
    clock,
    indexes,
    job: id,
    pass: job.pass ?? 0,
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
