/**
 * Moves a run of migrations on as far as it can go without waiting for a job. It is called by whoever
 * starts the run, by the worker that ends a step's job, and by `cron`, in case that worker died.
 */
import { CONTENDED_ATTEMPTS, type Stored } from "../datastore/records/record.ts";
import type { Mutation } from "../datastore/wire/messages.ts";
import { type Engine, operationOf } from "../jobs/engine.ts";
import type { Alongside } from "../jobs/lifecycle/control.ts";
import { fence, JOB_FAILED } from "../jobs/lifecycle/dispatch.ts";
import { retryJob } from "../jobs/lifecycle/follow-up.ts";
import { isRefusedPlan, planJob, startJob, whileUnchanged } from "../jobs/lifecycle/start.ts";
import { hasEnded, JOBS, jobKey } from "../jobs/records/job.ts";
import { countsOf } from "../jobs/records/shard.ts";
import { withRetries } from "../runtime/retry.ts";
import {
  changeIn,
  entryOf,
  jobsOfStep,
  MIGRATIONS,
  type Migration,
  NOT_STARTED,
  RUNS,
  type Run,
  runKey,
  startedAs,
  stepsDone,
  writeMigration,
  writeRun,
} from "./records.ts";
import { fingerprintOfWork, type MigrationsConfig, type Step } from "./settings.ts";
import { afterUndo } from "./undone.ts";
import { changedBy } from "./view-schema.ts";

export type Migrator = Engine & { config: MigrationsConfig };

const MAX_ERROR_LENGTH = 2000;

export async function advanceMigrations(engine: Migrator): Promise<void> {
  while (await withRetries(engine, () => moveOn(engine), CONTENDED_ATTEMPTS));
}

/** The same, but it starts nothing. */
export async function settleLastJob(engine: Migrator): Promise<void> {
  while (await withRetries(engine, () => moveOn(engine, false), CONTENDED_ATTEMPTS));
}

/** Makes one commit, and says whether more may follow at once. */
async function moveOn(engine: Migrator, starts = true): Promise<boolean> {
  const { db } = engine;
  const run = await RUNS.get(db, runKey(db));
  const name = run?.value.names[0];
  if (!run || name === undefined) return false;
  const stored = await MIGRATIONS.get(db, MIGRATIONS.key(db, name));
  const turn = new Turn({ ...engine, caller: run.value.by }, run, name, stored);
  return run.value.job === undefined ? starts && turn.startNext() : turn.settle(run.value.job);
}

/** A run's first migration, as it was read. */
class Turn {
  readonly #engine: Migrator;
  readonly #run: Stored<Run>;
  readonly #name: string;
  readonly #stored: Stored<Migration> | undefined;
  readonly #migration: Migration;

  constructor(engine: Migrator, run: Stored<Run>, name: string, stored?: Stored<Migration>) {
    this.#engine = engine;
    this.#run = run;
    this.#name = name;
    this.#stored = stored;
    this.#migration = stored?.value ?? NOT_STARTED;
  }

  /** Records how the job has ended, if it has. */
  async settle(id: string): Promise<boolean> {
    const { db } = this.#engine;
    const job = (await JOBS.get(db, jobKey(db, id)))?.value;
    if (!job) return this.#stop(lost(id));
    if (!hasEnded(job)) return false;
    // Whoever ended it may have died before its workers were stopped.
    if (job.open.length > 0) await fence(this.#engine, job);
    const { steps, jobs: earlier } = this.#migration;
    const entry = entryOf(job, steps.length, await countsOf(db, job));
    const jobs = [...earlier.filter((each) => each.id !== id), entry];
    if (job.retriedBy) return this.#commit({ jobs }, { job: job.retriedBy });
    if (job.state !== "done")
      return this.#stop(
        `job ${id} ${job.error ? `failed: ${job.error.message}` : "was cancelled"}`,
        { jobs },
      );
    // A retry that was started by hand may have left out what the first job never reached.
    const done = job.retry?.unreached === undefined;
    const ended = steps.map((step) => ({ ...step, done: step.done || done }));
    return this.#commit({ jobs, steps: ended }, { job: undefined });
  }

  async startNext(): Promise<boolean> {
    const { migrations } = this.#engine.config;
    const specs = Object.hasOwn(migrations, this.#name) ? migrations[this.#name] : undefined;
    // During a deployment, another function may have the config that the run was started with.
    if (!specs) return false;
    const [migration, later] = [this.#migration, this.#run.value.names.slice(1)];
    if (migration.done) return this.#commit({}, { names: later });
    const undone = await afterUndo(this.#engine.db, migration);
    if (undone) return "refusal" in undone ? this.#stop(undone.refusal) : this.#commit(undone, {});
    const change = changeIn(migration, specs);
    if (change) return this.#stop(change);
    const spec = specs[stepsDone(migration)];
    if (!spec) return this.#commit({ done: true, error: undefined }, { names: later });
    return this.#start(spec).catch((error) =>
      isRefusedPlan(error) ? this.#stop(error.message) : Promise.reject(error),
    );
  }

  async #start(spec: Step): Promise<boolean> {
    const engine = this.#engine;
    const { db } = engine;
    const { steps, jobs } = this.#migration;
    const index = stepsDone(this.#migration);
    const started = [...steps.slice(0, index), startedAs(spec)];
    const guarded = (start: (alongside: Alongside) => Promise<unknown>): Promise<unknown> =>
      whileUnchanged(db, this.#run.key, this.#run.version, start, async (job) =>
        this.#writes(
          { steps: started, jobs: [...jobs, entryOf(job, index + 1)], error: undefined },
          { job: job.id },
        ),
      );

    const isSame = steps[index]?.work === fingerprintOfWork(spec);
    const last = isSame && !operationOf(engine, spec.type).noRetry ? jobs.at(-1) : undefined;
    if (!last) {
      const plan = await planJob(engine, spec, { migration: this.#name });
      await guarded((alongside) => startJob(engine, plan, alongside));
      return false;
    }
    const job = (await JOBS.get(db, jobKey(db, last.id)))?.value;
    if (!job) return this.#stop(lost(last.id));
    if (job.retriedBy) return this.#commit({ error: undefined }, { job: job.retriedBy });
    // The limit is the step's, or each repeat of the command would be given it anew.
    const changed = changedBy(jobsOfStep(this.#migration, index + 1));
    const maxEntities =
      typeof spec.maxEntities === "number" ? spec.maxEntities - changed : undefined;
    if (maxEntities !== undefined && maxEntities < 1)
      return this.#stop(
        `step ${index + 1} has changed ${changed} entities, which is its maxEntities`,
      );
    await guarded((alongside) => retryJob(engine, job.id, { rest: true, maxEntities }, alongside));
    return true;
  }

  async #stop(error: string, more: Partial<Migration> = {}): Promise<boolean> {
    const cause = error.slice(0, MAX_ERROR_LENGTH);
    await this.#commit({ ...more, error: cause }, { names: [], job: undefined });
    this.#engine.log("WARNING", "a migration stopped", { migration: this.#name, ...JOB_FAILED });
    return false;
  }

  async #commit(migration: Partial<Migration>, run: Partial<Run>): Promise<boolean> {
    await this.#engine.db.commit(this.#writes(migration, run));
    return true;
  }

  #writes(migration: Partial<Migration>, run: Partial<Run>): Mutation[] {
    const { db } = this.#engine;
    return [
      writeMigration(db, this.#name, this.#stored, { ...this.#migration, ...migration }),
      writeRun(db, this.#run, run),
    ];
  }
}

function lost(id: string): string {
  return `the record of its job ${id} is gone, so what is left of it is unknown; finish it by hand, and mark it done`;
}
