/** A page of a backfill: each entity's outcome, folded into one change for each key. */

import pMap from "p-map";
import type { Change, Failure } from "../../changes/change.ts";
import { spared } from "../../changes/change.ts";
import { isProtected, type KindsConfig } from "../../changes/settings.ts";
import type { Entity, EntityResult } from "../../datastore/wire/messages.ts";
import { isComplete, kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { type Configured, type Decide, MAX_COMMIT_WRITES, Overfull } from "../../jobs/operation.ts";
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
  context: Configured<KindsConfig>,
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
    const outcomes = await pMap(rows, (row, i) => (inTime(row, i) ? attempt(row) : "late"), {
      concurrency: TRANSFORMS_AT_ONCE,
    });
    if (outcomes.includes("late")) throw new Overfull(outcomes.indexOf("late"));
    return outcomes.filter((outcome) => outcome !== "late");
  };

  return async ({ keys, rows, rest }) => {
    // Under the functions framework, whose domain tracks every promise, one costs more than an edit.
    const outcomes = shared ? await attemptInTime(rows) : rows.map(attempt);
    const changes = new Map<string, Change>();
    const failures: Failure[] = [];
    let skipped = keys.length - rows.length;
    const add = (change: Change, before?: EntityResult): void => {
      const id = keyOrder(change.key);
      const earlier = changes.get(id);
      const counts = (earlier?.counts ?? 0) + (change.counts ?? 1);
      changes.set(id, { ...change, before: earlier?.before ?? before, counts, shared });
    };
    for (const [i, row] of rows.entries()) {
      const { key } = row.entity;
      // An earlier entity of this page has put this one.
      const properties = shared ? changes.get(keyOrder(key))?.after : undefined;
      const current = properties ?? row.entity.properties;
      const pending = properties ? attempt({ ...row, entity: { key, properties } }) : outcomes[i];
      const outcome = pending instanceof Promise ? await pending : pending;
      if (typeof outcome !== "object") skipped++;
      else if ("cause" in outcome) failures.push(outcome);
      else {
        const changed = force || outcome.after !== current;
        if (!changed) skipped++;
        // Written back as it is, an entity still guards the copies that were made from it.
        if (changed || outcome.puts.length > 0)
          add({ key, after: outcome.after, counts: Number(changed) }, row);
        if (i > 0 && changes.size + outcome.puts.length > MAX_COMMIT_WRITES) throw new Overfull(i);
        for (const put of outcome.puts) add({ key: put.key, after: put.properties });
      }
    }
    await guardPuts(context, [...changes.values()], rows.length);
    return { changes: [...changes.values()], failures, skipped, rest };
  };
}

function tried(
  context: Configured<KindsConfig>,
  entity: Entity,
  outcomeOf: Rewriting["outcomeOf"],
): Attempt {
  const failed = (error: unknown): Failure => {
    if (!(error instanceof StatusError)) throw error;
    return { key: entity.key, cause: error.message };
  };
  try {
    const outcome = outcomeOf(entity);
    return outcome instanceof Promise
      ? outcome.then((each) => completed(context, entity, each), failed)
      : outcome;
  } catch (error) {
    return failed(error);
  }
}

/** Only a transform can delete, or put an entity that needs an id. */
async function completed(
  { db, config }: Configured<KindsConfig>,
  entity: Entity,
  outcome: Outcome,
): Promise<Outcome | Failure> {
  if (!outcome.after && isProtected(config, kindOf(entity.key))) return spared(entity.key);
  const unnamed = outcome.puts.filter(({ key }) => !isComplete(key));
  const allocated = await db.allocateIds(unnamed.map(({ key }) => key));
  for (const [i, put] of unnamed.entries()) put.key = allocated[i] ?? put.key;
  return outcome;
}

/** Reads what the puts replace, so that they can be undone, and new entities told from old. */
async function guardPuts(
  { db }: Configured<KindsConfig>,
  changes: Change[],
  size: number,
): Promise<void> {
  const puts = changes.filter(({ before }) => !before);
  const found = await db.lookupUpTo(
    puts.map(({ key }) => key),
    size > 1 ? MAX_REPLACED_BYTES : Infinity,
  );
  if (found.length < puts.length) throw new Overfull(size >> 1);
  for (const [i, put] of puts.entries()) put.before = found[i];
}
