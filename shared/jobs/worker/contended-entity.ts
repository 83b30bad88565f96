/** What to do about a page of one entity whose commit keeps losing to other writers. */
import { pathToJson } from "../../datastore/values/key-json.ts";
import { show } from "../../input/json.ts";
import { hasClass, isConflict, isRefusal } from "../../runtime/errors.ts";
import { withRetries } from "../../runtime/retry.ts";
import { messageOf, StatusError } from "../../runtime/status.ts";
import type { Segment, Taken } from "../../selection/sources/source.ts";
import type { Engine } from "../engine.ts";
import type { Shard } from "../records/shard.ts";
import type { Checkpoint } from "./checkpoint.ts";
import { isContended, setAside } from "./set-aside.ts";

/** Transactions on one entity: a few at first, and then about twenty seconds of them before it is failed. */
const LOCKED_ATTEMPTS = { first: 3, last: 25 };
/** An entity that changed before fewer of its transactions than this does not explain why all lost. */
const MOSTLY = 0.8;
/** Long enough for another shard to write some 300,000 entities of one group. */
const BUSY_GROUP_WAIT_MS = 600_000;

/** The entity, and the three ways in which its shard can move on. */
export interface ContendedEntity {
  taken: Taken;
  /** The segment that holds it alone, if it may be done out of order. */
  head(): Segment | undefined;
  commit(fresh: Taken, transaction: Buffer): Promise<void>;
  fail(cause: unknown): Promise<void>;
  /** With the segments that the shard is to go on with, if they change. */
  putOff(segments: Segment[] | undefined): Promise<void>;
}

/** Commits the entity, or fails it, or sets it aside and throws. */
export async function commitContended(
  engine: Engine,
  checkpoint: Checkpoint,
  one: ContendedEntity,
): Promise<void> {
  const first = await commitUnderLock(engine, checkpoint, one, LOCKED_ATTEMPTS.first);
  if (!first) return;
  const { keys, rest } = one.taken;
  const head = one.head();
  const isAtFault = isContended(head, rest) && !mayWaitForGroup(engine, checkpoint.shard);
  if (first.changed || isAtFault) {
    const last = await commitUnderLock(engine, checkpoint, one, LOCKED_ATTEMPTS.last);
    if (!last) return;
    if (last.changed || isAtFault) return one.fail(last.error);
  }
  await one.putOff(head && setAside(head, rest));
  // Several of these in a row make the shard wait.
  const where = keys.map(({ path }) => ` Last tried: ${show(pathToJson(path))}.`).join("");
  throw new StatusError("ABORTED", messageOf(first.error) + where);
}

/** In entity-group mode, another shard of the same job may be taking each of the group's turns. */
function mayWaitForGroup({ db, clock }: Engine, { stalled }: Shard): boolean {
  const { sinceMs = clock.now() } = stalled ?? {};
  return db.limitsGroups && clock.now() - sinceMs < BUSY_GROUP_WAIT_MS;
}

/** A transaction makes the application wait. Returns why all lost, and whether the entity kept changing. */
async function commitUnderLock(
  engine: Engine,
  checkpoint: Checkpoint,
  one: ContendedEntity,
  attempts: number,
): Promise<{ error: unknown; changed: boolean } | undefined> {
  const { taken } = one;
  const { db } = engine;
  const before = checkpoint.shard;
  const versions = new Set<string>();
  const attempt = async (transaction: Buffer): Promise<void> => {
    const found = await db.lookup(taken.written ?? taken.keys, transaction);
    const rows = found.filter((row) => row !== undefined);
    versions.add(rows.map(({ version }) => version).join());
    await one.commit(taken.written ? taken : { ...taken, rows }, transaction);
  };
  try {
    await withRetries(
      engine,
      async () => {
        if (checkpoint.shard === before) await db.transact(attempt);
      },
      attempts,
    );
  } catch (error) {
    if (checkpoint.shard !== before || !(isConflict(error) || isRefusal(error))) throw error;
    if (isConflict(error))
      return { error, changed: versions.size > MOSTLY * attempts || hasClass(error, "conflict") };
    await one.fail(error);
  }
  return undefined;
}
