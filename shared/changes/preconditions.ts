/**
 * A guard covers only an entity that the commit writes. What else the commit takes for granted, such
 * as that an entity exists or that none refers to it, is read again in the commit's own transaction.
 * Datastore then lets only one of two commits apply if each would break the other's precondition.
 */

import type { Database } from "../datastore/calls/database.ts";
import { hasClass } from "../runtime/errors.ts";
import { StatusError } from "../runtime/status.ts";

const RECHECK_MS = 10 * 60_000;

/** Says whether it still holds. */
export type Precondition = (transaction: Buffer) => Promise<boolean>;

/** Calls `commit`, or throws a conflict. It begins a transaction only if it needs one and has none. */
export function commitIf<T>(
  db: Database,
  preconditions: Precondition[],
  commit: (transaction?: Buffer) => Promise<T>,
  begun?: Buffer,
): Promise<T> {
  if (preconditions.length === 0) return commit(begun);
  const checked = async (transaction: Buffer): Promise<T> => {
    for (const holds of preconditions)
      if (!(await holds(transaction)))
        throw new StatusError("ABORTED", "a reference or its target changed before the commit");
    return commit(transaction);
  };
  return begun ? checked(begun) : db.transact(checked);
}

/**
 * One that makes queries. A database in entity-group mode allows none of these in a transaction, so
 * there they are only made just before the commit.
 */
export function byQueries(db: Database, holds: (db: Database) => Promise<boolean>): Precondition {
  const { learnt, clock } = db;
  return async (transaction) => {
    if (Math.abs(clock.now() - (learnt.ancestorOnlyAtMs ?? -Infinity)) < RECHECK_MS)
      return holds(db);
    return holds(db.forQueries({ transaction })).catch((error) => {
      if (!hasClass(error, "ancestor-only")) throw error;
      learnt.ancestorOnlyAtMs = clock.now();
      // The refusal may have ended the transaction.
      return false;
    });
  };
}
