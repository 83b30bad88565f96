/** Finds the concurrency mode by how the database behaves, which needs no administrator's role. */
import { MAX_GROUPS } from "../../datastore/calls/entity-groups.ts";
import { isCommitConflict, isOverGroupLimit } from "../errors.ts";
import { type Finding, failed, ok, UNSAFE, warning } from "../report.ts";
import { GROUP_PAUSE_MS } from "../retries.ts";
import type { Run } from "../run.ts";

/** A write that takes this long is taken to be waiting for a lock. */
const LOCKED_MS = 500;

export async function checkConcurrency(run: Run): Promise<Finding> {
  const hasGroups = await limitsGroups(run);
  const isolation = await isolationOf(run, hasGroups);
  if (isolation === "none")
    return failed(
      `A transaction overwrote a write that was made after it had read, so a job could undo the application's writes. ${UNSAFE}`,
    );
  if (hasGroups)
    return warning(
      'The mode is OPTIMISTIC_WITH_ENTITY_GROUPS: 25 entity groups in a transaction, and one write a second for each. Jobs keep their promises, in small pages and slowly. If your application does not rely on this mode, change it with "gcloud firestore databases update --concurrency-mode".',
    );
  return ok(
    isolation === "locks"
      ? "It behaves as PESSIMISTIC: a transaction locks what it reads."
      : "It behaves as OPTIMISTIC: a transaction fails if what it read has changed.",
  );
}

async function limitsGroups(run: Run): Promise<boolean> {
  const keys = Array.from({ length: MAX_GROUPS + 1 }, (_, i) => run.key(`group.${i}`));
  try {
    await run.put(keys, "written");
    return false;
  } catch (error) {
    if (isOverGroupLimit(error)) return true;
    throw error;
  }
}

/** Reads an entity in a transaction, writes it from outside, and then commits the transaction. */
async function isolationOf(run: Run, hasGroups: boolean): Promise<"locks" | "aborts" | "none"> {
  const { db, clock } = run.engine;
  const key = run.key("transaction");
  // Or a write could be refused for following too soon, and pass for a conflict.
  const pause = (): Promise<void> => clock.sleep(hasGroups ? GROUP_PAUSE_MS : 0);
  const applies = (text: string, transaction?: Buffer): Promise<boolean> =>
    run.commitOnce([{ upsert: run.entity(key, text) }], transaction).then(
      () => true,
      (error) => (isCommitConflict(error) ? false : Promise.reject(error)),
    );

  await run.put([key], "first");
  let tries = 0;
  return run.call(async () => {
    // To write again what an earlier try left would be no write at all.
    const outsideText = `outside ${++tries}`;
    await pause();
    const { transaction } = await db.rpc.beginTransaction(run.target);
    let outside: Promise<boolean> | undefined;
    try {
      await db.lookup([key], transaction);
      outside = applies(outsideText);
      await Promise.race([outside, clock.sleep(LOCKED_MS)]);
      await pause();
      const [insideApplied, outsideApplied] = [await applies("inside", transaction), await outside];
      if (!outsideApplied) return "locks";
      if (!insideApplied) return "aborts";
      // Both may apply only if the outside write waited, and so came last.
      const [last] = await run.read([key]);
      return last?.text === outsideText ? "locks" : "none";
    } finally {
      // This frees the lock. It fails if the transaction has ended, which is as good.
      await db.rpc.rollback({ ...run.target, transaction }).catch(() => {});
      // A write that is still waiting would land after the clean-up.
      await outside?.catch(() => {});
    }
  });
}
