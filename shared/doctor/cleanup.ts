/** Removes a run's scratch entities, and those of earlier runs that were killed. */
import { chunks } from "../datastore/calls/any-of.ts";
import { KEYS_ONLY } from "../datastore/wire/filters.ts";
import type { EntityResult, Key } from "../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../datastore/wire/names.ts";
import { microsOf } from "../datastore/wire/time.ts";
import { FAILURES } from "../jobs/records/failures.ts";
import { jobKey } from "../jobs/records/job.ts";
import { shardKey } from "../jobs/records/shard.ts";
import { queryOf, recordsOf } from "../selection/ranges/range.ts";
import { quoted } from "./errors.ts";
import { type Finding, ok, warning } from "./report.ts";
import { withPausedRetries } from "./retries.ts";
import type { Run } from "./run.ts";
import { SCRATCH, type ScratchRecord } from "./scratch-record.ts";

/** Far longer than a run lasts, even one whose every call times out. */
const ABANDONED_MINUTES = 10;
const MAX_LEFTOVERS = 200;
/** What a database in entity-group mode takes in one commit. */
const MAX_GROUPS = 25;

type Named = [name: string, record: ScratchRecord];

/** It goes on after an interruption, and so makes no call through the run. */
export async function cleanUp(run: Run): Promise<Finding> {
  if (run.written.size === 0) return ok("Nothing was written.");
  try {
    await remove(run, [...run.written]);
    const leftovers = await findLeftovers(run);
    await remove(run, leftovers);
    const also = leftovers.length > 0 ? `, and ${leftovers.length} that earlier runs left` : "";
    return ok(`Removed this run's scratch entities${also}.`);
  } catch (error) {
    return warning(
      `Some scratch entities may be left (${quoted(error)}). They are of the kind ${SCRATCH.kind} in the namespace ${OWN_NAMESPACE}, and do no harm. Run "upkeep doctor" after ${ABANDONED_MINUTES} minutes to remove them.`,
    );
  }
}

async function findLeftovers(run: Run): Promise<Named[]> {
  const { db, clock } = run.engine;
  const { rows } = await withPausedRetries(clock, () =>
    db.queryUpTo(db.partition(OWN_NAMESPACE), { kind: [{ name: SCRATCH.kind }] }, MAX_LEFTOVERS),
  );
  return rows.flatMap((row): Named[] => {
    const record = readable(row);
    const isAbandoned = record && ageMs(run, row, record) > ABANDONED_MINUTES * 60_000;
    return isAbandoned ? [[row.entity.key.path[0]?.name ?? "", record]] : [];
  });
}

/** What a newer Upkeep wrote is for that one to remove. */
function readable({ entity }: EntityResult): ScratchRecord | undefined {
  try {
    return SCRATCH.parse(entity);
  } catch {
    return undefined;
  }
}

/** By Datastore's clock where it tells the time: either run may be on a machine whose own is wrong. */
function ageMs(run: Run, { updateTime }: EntityResult, { startedAtMs }: ScratchRecord): number {
  return updateTime && run.committedAtMicros !== undefined
    ? Number(run.committedAtMicros - microsOf(updateTime)) / 1000
    : run.engine.clock.now() - startedAtMs;
}

async function remove(run: Run, entities: Named[]): Promise<void> {
  const { db } = run.engine;
  // Jobs go first, since only their scratch entities lead to them.
  for (const [, { job }] of entities) if (job !== undefined) await removeJob(run, job);
  await removeKeys(
    run,
    entities.map(([name]) => SCRATCH.key(db, name)),
  );
}

/** Without its shard, a worker that comes late can commit nothing. */
async function removeJob(run: Run, job: string): Promise<void> {
  const { db, clock } = run.engine;
  await removeKeys(run, [jobKey(db, job), shardKey(db, job, 0)]);
  const home = db.partition(OWN_NAMESPACE);
  const failures = { ...queryOf(recordsOf(FAILURES.kind, job), home), ...KEYS_ONLY };
  const { rows } = await withPausedRetries(clock, () => db.queryUpTo(home, failures, 1));
  await removeKeys(
    run,
    rows.map(({ entity }) => entity.key),
  );
}

async function removeKeys(run: Run, keys: Key[]): Promise<void> {
  for (const some of chunks(keys, MAX_GROUPS))
    await withPausedRetries(run.engine.clock, () =>
      run.commitOnce(some.map((key) => ({ delete: key }))),
    );
}
