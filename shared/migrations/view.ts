import type { Store, Stored } from "../datastore/records/record.ts";
import { show } from "../input/json.ts";
import { hasEnded, JOBS, jobKey } from "../jobs/records/job.ts";
import { countsOf } from "../jobs/records/shard.ts";
import {
  changeIn,
  entryOf,
  MIGRATIONS,
  type Migration,
  NO_RUN,
  NOT_STARTED,
  RUNS,
  type Run,
  runKey,
  stepsDone,
} from "./records.ts";
import { type MigrationsConfig, namesInOrder } from "./settings.ts";
import type { MigrationView } from "./view-schema.ts";

type Viewer = Store & { config: MigrationsConfig };

export interface Ledger {
  run: Stored<Run> | undefined;
  /** The config's, in order. */
  migrations: Map<string, Stored<Migration> | undefined>;
}

export async function readLedger({ db, config }: Viewer): Promise<Ledger> {
  const names = namesInOrder(config);
  const [run, ...rows] = await db.lookup([
    runKey(db),
    ...names.map((name) => MIGRATIONS.key(db, name)),
  ]);
  return {
    run: run && RUNS.read(run),
    migrations: new Map(names.map((name, i) => [name, rows[i] && MIGRATIONS.read(rows[i])])),
  };
}

export async function listMigrations(engine: Viewer, ledger?: Ledger): Promise<MigrationView[]> {
  const { db, config } = engine;
  const { run: stored, migrations } = ledger ?? (await readLedger(engine));
  const run = stored?.value ?? NO_RUN;
  const job = run.job === undefined ? undefined : (await JOBS.get(db, jobKey(db, run.job)))?.value;
  const counts = job && (await countsOf(db, job));
  const names = [...migrations.keys()];
  const current = run.names.find((name) => !migrations.get(name)?.value.done);
  const lastDone = names.findLast((name) => migrations.get(name)?.value.done);

  return names.map((name, i): MigrationView => {
    const migration = migrations.get(name)?.value ?? NOT_STARTED;
    const specs = config.migrations[name] ?? [];
    const isCurrent = current === name;
    const live = isCurrent && job ? [entryOf(job, migration.steps.length, counts)] : [];
    const jobs = [...migration.jobs.filter(({ id }) => id !== live[0]?.id), ...live];
    // The run learns of a job that failed as a whole, or was cancelled, only at the next tick.
    const hasStopped = isCurrent && job && hasEnded(job) && job.state !== "done" && !job.retriedBy;
    const failure = hasStopped ? (job.error?.message ?? `job ${job.id} was cancelled`) : undefined;
    const change = changeIn({ ...migration, jobs }, specs);
    const state = stateOf(migration, { isRunning: isCurrent && !hasStopped, change, failure });
    const isLate = !migration.done && lastDone !== undefined && i < names.indexOf(lastDone);
    return {
      name,
      state,
      jobs,
      left: migration.done ? [] : specs.slice(stepsDone(migration)),
      markedDone: migration.markedDone,
      error: { changed: change, failed: failure ?? migration.error }[String(state)],
      warnings: isLate
        ? [`It sorts before ${show(lastDone)}, which is done, and so runs after that.`]
        : undefined,
    };
  });
}

function stateOf(
  { done, error }: Migration,
  { isRunning, change, failure }: { isRunning: boolean; change?: string; failure?: string },
): MigrationView["state"] {
  if (isRunning) return "running";
  if (change) return "changed";
  if (done) return "done";
  return (failure ?? error) ? "failed" : "pending";
}
