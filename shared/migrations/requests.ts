/** What a caller can ask of migrations. */
import { CONTENDED_ATTEMPTS } from "../datastore/records/record.ts";
import type { Mutation } from "../datastore/wire/messages.ts";
import type { Recorder } from "../http/idempotency.ts";
import { named } from "../input/validate.ts";
import { controlJob } from "../jobs/lifecycle/control.ts";
import { JOBS, jobKey } from "../jobs/records/job.ts";
import { withRetries } from "../runtime/retry.ts";
import { StatusError } from "../runtime/status.ts";
import { advanceMigrations, type Migrator, settleLastJob } from "./advance.ts";
import { NOT_STARTED, startedAs, writeMigration, writeRun } from "./records.ts";
import { type Ledger, listMigrations, readLedger } from "./view.ts";
import type { MigrationView } from "./view-schema.ts";

type Answer = { migrations: MigrationView[] };

/** Starts a run of all that is not done, or joins the one that is going on. */
export async function runMigrations(
  engine: Migrator,
  record: Recorder = async () => [],
): Promise<Answer> {
  const { db } = engine;
  const opened = await changing(engine, record, ({ run, migrations }) => {
    const undone = [...migrations].flatMap(([name, each]) => (each?.value.done ? [] : name));
    // The one whose job is going on must stay the first.
    const busy = run?.value.job === undefined ? [] : run.value.names.slice(0, 1);
    const names = [...new Set([...busy, ...undone])];
    const isSame = names.join() === (run?.value.names ?? []).join();
    return isSame ? [] : [writeRun(db, run, { names, by: engine.caller })];
  });
  const id = opened.run?.value.job;
  const job =
    id === undefined ? undefined : await withRetries(engine, () => JOBS.get(db, jobKey(db, id)));
  // A command that ran it in its own process pauses it on Ctrl-C.
  if (job?.value.state === "paused") await controlJob(engine, job.value.id, "resume");
  await advanceMigrations(engine);
  return answer(engine);
}

/** Takes a migration as done with the specs that it has now, and runs nothing. */
export async function markDone(
  engine: Migrator,
  name: string,
  record: Recorder = async () => [],
): Promise<Answer> {
  const { db, config, clock } = engine;
  const specs = named("migration", config.migrations, name);
  await changing(engine, record, ({ run, migrations }) => {
    if (run?.value.names[0] === name && run.value.job !== undefined)
      throw new StatusError(
        "FAILED_PRECONDITION",
        `cannot mark ${name} as done: its job ${run.value.job} has not ended; cancel that, or let it end`,
      );
    const old = migrations.get(name);
    const steps = specs.map((spec) => startedAs(spec, true));
    if (old?.value.done && JSON.stringify(old.value.steps) === JSON.stringify(steps)) return [];
    const markedDone = { by: engine.caller, at: new Date(clock.now()).toISOString() };
    const marked = {
      ...(old?.value ?? NOT_STARTED),
      steps,
      done: true,
      markedDone,
      error: undefined,
    };
    return [writeMigration(db, name, old, marked), writeRun(db, run, {})];
  });
  return answer(engine);
}

/** Commits what `change` makes of the records, once they show how the last job ended. Gives them as they were. */
async function changing(
  engine: Migrator,
  record: Recorder,
  change: (ledger: Ledger) => Mutation[],
): Promise<Ledger> {
  await settleLastJob(engine);
  const attempt = async (): Promise<Ledger> => {
    const ledger = await readLedger(engine);
    const receipt = await record({ migrations: await listMigrations(engine, ledger) });
    const mutations = [...change(ledger), ...receipt];
    if (mutations.length > 0) await engine.db.commit(mutations);
    return ledger;
  };
  return withRetries(engine, attempt, CONTENDED_ATTEMPTS);
}

async function answer(engine: Migrator): Promise<Answer> {
  return { migrations: await withRetries(engine, () => listMigrations(engine)) };
}
