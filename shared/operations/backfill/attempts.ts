/** Calls the user's function on a page's entities: once for each, and for a bounded time. */
import { setImmediate } from "node:timers/promises";
import pMap from "p-map";
import type { Failure } from "../../changes/change.ts";
import type { Entity } from "../../datastore/wire/messages.ts";
import { Overfull } from "../../jobs/operation.ts";
import { StatusError } from "../../runtime/status.ts";

const TRANSFORMS_AT_ONCE = 50;
/** A shard that is quiet for a minute is taken for dead, so slow transforms get smaller pages. */
const MAX_DECIDING_MS = 10_000;

/**
 * Gives what decides on the entities of a page, with a failure where `outcomeOf` throws a StatusError.
 * Only if it `isSlow` may that return promises.
 */
export function attempts<T extends object>(
  outcomeOf: (entity: Entity) => T | undefined | Promise<T>,
  isSlow: boolean,
): (entities: Entity[]) => Promise<(T | Failure | undefined)[]> {
  type Attempt = T | Failure | undefined | Promise<T | Failure>;
  // A page that has to shrink is decided again, without calling the user's function again.
  const known = new WeakMap<Entity, Attempt>();
  const attempt = (entity: Entity): Attempt => {
    const outcome = known.get(entity) ?? tried(entity, outcomeOf);
    known.set(entity, outcome);
    return outcome;
  };
  return async (entities) => {
    const outcomes: (T | Failure | undefined)[] = [];
    if (!isSlow) {
      // Under the functions framework, whose domain tracks every promise, one costs more than an edit.
      for (const each of entities.map(attempt))
        outcomes.push(each instanceof Promise ? await each : each);
      return outcomes;
    }
    const endMs = performance.now() + MAX_DECIDING_MS;
    let firstLate = Infinity;
    const inTime = async (entity: Entity, i: number): Promise<void> => {
      if (i === 0 || known.has(entity) || performance.now() < endMs)
        outcomes[i] = await attempt(entity);
      else firstLate = Math.min(firstLate, i);
    };
    await pMap(oneEachTurn(entities), inTime, { concurrency: TRANSFORMS_AT_ONCE });
    if (firstLate < Infinity) throw new Overfull(firstLate);
    return outcomes;
  };
}

/** A transform starts a turn of the event loop after it is asked for, so only then does its time show. */
async function* oneEachTurn(entities: Entity[]): AsyncIterable<Entity> {
  for (const entity of entities) {
    yield entity;
    await setImmediate();
  }
}

function tried<T>(
  entity: Entity,
  outcomeOf: (entity: Entity) => T | undefined | Promise<T>,
): T | Failure | undefined | Promise<T | Failure> {
  const failed = (error: unknown): Failure => {
    if (!(error instanceof StatusError)) throw error;
    return { key: entity.key, cause: error.message };
  };
  try {
    const outcome = outcomeOf(entity);
    return outcome instanceof Promise ? outcome.catch(failed) : outcome;
  } catch (error) {
    return failed(error);
  }
}
