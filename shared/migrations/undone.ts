/** An unfinished migration whose jobs someone has undone. To go on from where it stopped would skip their entities. */
import type { Database } from "../datastore/calls/database.ts";
import { JOBS, type Job, jobKey } from "../jobs/records/job.ts";
import type { Migration } from "./records.ts";

/** The migration as it was before its first undone step, or why it cannot go on. Undefined if none is undone. */
export async function afterUndo(
  db: Database,
  migration: Migration,
): Promise<Migration | { refusal: string } | undefined> {
  const read = async (ids: string[]): Promise<Map<string, Job>> => {
    const keys = ids.map((id) => jobKey(db, id));
    return new Map((await JOBS.getAll(db, keys)).map(({ value }) => [value.id, value]));
  };
  const standing = migration.jobs.filter(({ undone }) => !undone);
  const jobs = await read(standing.map(({ id }) => id));
  const first = standing.find(({ id }) => jobs.get(id)?.undoneBy);
  if (!first) return undefined;

  const undos = await read([...jobs.values()].flatMap(({ undoneBy }) => undoneBy ?? []));
  const isWhole = (id: string): boolean =>
    undos.get(jobs.get(id)?.undoneBy ?? "")?.state === "done";
  const left = standing.find(
    ({ id, step, counts }) => step >= first.step && counts.changed > 0 && !isWhole(id),
  );
  if (left)
    return {
      refusal: `job ${first.id} has an undo, but some changes of job ${left.id} still stand; undo those too, or finish it by hand and mark it done`,
    };
  return {
    ...migration,
    steps: migration.steps.slice(0, first.step - 1),
    jobs: migration.jobs.map((job) => (job.step >= first.step ? { ...job, undone: true } : job)),
  };
}
