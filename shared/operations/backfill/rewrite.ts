/** A page of a backfill: each entity's outcome as a change. */

import type { Change, Failure } from "../../changes/change.ts";
import { isComplete } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import {
  afterRules,
  type Decide,
  type JobContext,
  MAX_COMMIT_WRITES,
  Overfull,
} from "../../jobs/operation.ts";
import { attempts, type Steps } from "./attempts.ts";
import type { Outcome } from "./transform.ts";

/** Of the entities that puts replace. */
const MAX_REPLACED_BYTES = 16 * 2 ** 20;

export interface Rewriting extends Steps<Outcome> {
  force: boolean;
}

export function rewrite(context: JobContext, { force, ...steps }: Rewriting): Decide {
  const outcomesOf = attempts(steps);
  // Only a transform can put other entities.
  const shared = steps.transform !== undefined;
  return async ({ keys, rows, rest }) => {
    const outcomes = await outcomesOf(rows.map(({ entity }) => entity));
    await completePuts(context, outcomes);
    const changes: Change[] = [];
    const failures: Failure[] = [];
    const put = new Set<string>();
    for (const [i, row] of rows.entries()) {
      const { key, properties } = row.entity;
      // An earlier entity has put this one, so the next page reads it again.
      if (put.size > 0 && put.has(keyOrder(key))) throw new Overfull(i);
      const outcome = outcomes[i];
      if (!outcome) continue;
      if ("cause" in outcome) failures.push(outcome);
      else if (force || outcome.after !== properties || outcome.puts.length > 0) {
        const puts = outcome.puts.map((each) => ({
          key: each.key,
          after: each.properties,
          shared,
        }));
        for (const each of puts) put.add(keyOrder(each.key));
        if (i > 0 && changes.length + put.size >= MAX_COMMIT_WRITES) throw new Overfull(i);
        // Written back as it is, an entity still guards the copies that were made from it.
        const counts = Number(force || outcome.after !== properties);
        changes.push({ key, before: row, after: outcome.after, puts, counts, shared });
      }
    }
    await guardPuts(context, changes, rows.length);
    return afterRules({ changes, failures, skipped: 0, rest }, (made) => {
      const changed = made.changes.filter(({ counts }) => counts).length;
      return { ...made, skipped: keys.length - changed - made.failures.length };
    });
  };
}

/** Gives ids to the puts that need them. */
async function completePuts(
  { db }: JobContext,
  outcomes: (Outcome | Failure | undefined)[],
): Promise<void> {
  const unnamed = outcomes
    .flatMap((outcome) => (outcome && "puts" in outcome ? outcome.puts : []))
    .filter(({ key }) => !isComplete(key));
  const allocated = await db.allocateIds(unnamed.map(({ key }) => key));
  for (const [i, put] of unnamed.entries()) put.key = allocated[i] ?? put.key;
}

/** Reads what the puts replace, so that they can be undone, and new entities told from old. */
async function guardPuts({ db }: JobContext, changes: Change[], size: number): Promise<void> {
  const puts = changes.flatMap(({ puts = [] }) => puts);
  const found = await db.lookupUpTo(
    puts.map(({ key }) => key),
    size > 1 ? MAX_REPLACED_BYTES : Infinity,
  );
  if (found.length < puts.length) throw new Overfull(size >> 1);
  for (const [i, put] of puts.entries()) put.before = found[i];
}
