/** A page of a backfill: each entity's outcome as a change. */

import { setImmediate } from "node:timers/promises";
import pMap from "p-map";
import type { Change, Failure } from "../../changes/change.ts";
import type { Entity, EntityResult } from "../../datastore/wire/messages.ts";
import { isComplete } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import {
  afterRules,
  type Decide,
  type JobContext,
  MAX_COMMIT_WRITES,
  Overfull,
} from "../../jobs/operation.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Outcome } from "./transform.ts";

const TRANSFORMS_AT_ONCE = 50;
/** A shard that is quiet for a minute is taken for dead, so slow transforms get smaller pages. */
const MAX_DECIDING_MS = 10_000;
/** Of the entities that puts replace. */
const MAX_REPLACED_BYTES = 16 * 2 ** 20;

type Attempt = Outcome | Failure | Promise<Outcome | Failure>;

export interface Rewriting {
  matches(row: EntityResult): boolean;
  /** A promise only if `shared`. */
  outcomeOf(entity: Entity): Outcome | Promise<Outcome>;
  force: boolean;
  /** Whether outcomes can have puts. */
  shared: boolean;
}

export function rewrite(
  context: JobContext,
  { matches, outcomeOf, force, shared }: Rewriting,
): Decide {
  // A page that has to shrink is decided again, without calling the user's function again.
  const known = new WeakMap<Entity, Attempt>();
  const attempt = (row: EntityResult): Attempt | undefined => {
    if (!matches(row)) return undefined;
    const outcome = known.get(row.entity) ?? tried(context, row.entity, outcomeOf);
    known.set(row.entity, outcome);
    return outcome;
  };
  const attemptInTime = async (rows: EntityResult[]): Promise<Awaited<Attempt | undefined>[]> => {
    const endMs = performance.now() + MAX_DECIDING_MS;
    const inTime = (row: EntityResult, i: number): boolean =>
      i === 0 || known.has(row.entity) || performance.now() < endMs;
    const outcomes = await pMap(
      oneEachTurn(rows),
      (row, i) => (inTime(row, i) ? attempt(row) : "late"),
      {
        concurrency: TRANSFORMS_AT_ONCE,
      },
    );
    if (outcomes.includes("late")) throw new Overfull(outcomes.indexOf("late"));
    return outcomes.filter((outcome) => outcome !== "late");
  };

  return async ({ keys, rows, rest }) => {
    // Under the functions framework, whose domain tracks every promise, one costs more than an edit.
    const outcomes = shared ? await attemptInTime(rows) : rows.map(attempt);
    const changes: Change[] = [];
    const failures: Failure[] = [];
    const put = new Set<string>();
    for (const [i, row] of rows.entries()) {
      const { key, properties } = row.entity;
      // An earlier entity has put this one, so the next page reads it again.
      if (put.size > 0 && put.has(keyOrder(key))) throw new Overfull(i);
      const pending = outcomes[i];
      const outcome = pending instanceof Promise ? await pending : pending;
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

/** A transform starts a turn of the event loop after it is asked for, so only then does its time show. */
async function* oneEachTurn(rows: EntityResult[]): AsyncIterable<EntityResult> {
  for (const row of rows) {
    yield row;
    await setImmediate();
  }
}

function tried(context: JobContext, entity: Entity, outcomeOf: Rewriting["outcomeOf"]): Attempt {
  const failed = (error: unknown): Failure => {
    if (!(error instanceof StatusError)) throw error;
    return { key: entity.key, cause: error.message };
  };
  try {
    const outcome = outcomeOf(entity);
    return outcome instanceof Promise
      ? outcome.then((each) => completed(context, each), failed)
      : outcome;
  } catch (error) {
    return failed(error);
  }
}

/** Gives ids to the puts that need them. */
async function completed({ db }: JobContext, outcome: Outcome): Promise<Outcome> {
  const unnamed = outcome.puts.filter(({ key }) => !isComplete(key));
  const allocated = await db.allocateIds(unnamed.map(({ key }) => key));
  for (const [i, put] of unnamed.entries()) put.key = allocated[i] ?? put.key;
  return outcome;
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
