import { BILLED_KINDS, billFor } from "../../datastore/calls/billed.ts";
import type { Batch } from "../../datastore/calls/database.ts";
import { MAX_GROUPS } from "../../datastore/calls/entity-groups.ts";
import type { Store } from "../../datastore/records/record.ts";
import type { Key, Mutation, Query } from "../../datastore/wire/messages.ts";
import { kindOf, OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { type Random, randomId } from "../../runtime/clock.ts";
import { digest } from "../../runtime/digest.ts";
import { hasClass, isConflict, isInternal, isRefusal } from "../../runtime/errors.ts";
import { logError } from "../../runtime/log.ts";
import { withRetries } from "../../runtime/retry.ts";
import { Lease } from "../../throttle/lease/lease.ts";
import { BatchLimit } from "../../throttle/limiters/batch-limit.ts";
import type { Engine } from "../engine.ts";
import { POSITIONS, type Positions, positionsKey } from "./positions.ts";

/** What is left waits for the next tick. */
const MAX_RUN_MS = 20_000;
/** When so many records in a row are aborted, each alone, the fault is not theirs. */
const MAX_ABORTED_IN_A_ROW = 3;

type CleanupServices = Store & Pick<Engine, "log" | "budget" | "pageSize">;

export type CleanupStep = (cleaner: Cleaner) => Promise<void>;

/** Deletes Upkeep's own records under the budget, for as long as one tick of `cron` may. */
export class Cleaner {
  readonly engine: CleanupServices;
  readonly #lease: Lease;
  readonly #endMs: number;
  readonly #errors: unknown[] = [];
  #stopped = false;
  positions: Positions = { columns: {}, ranges: {}, sizes: {} };
  deleted = 0;

  constructor(engine: CleanupServices) {
    const { budget, clock, random } = engine;
    this.engine = { ...engine, db: engine.db.fork() };
    this.#lease = new Lease(budget, this.engine.db, {
      name: `cron.${randomId(random)}`,
      group: "cron",
    });
    this.#endMs = clock.now() + MAX_RUN_MS;
  }

  /** Finds out whether there is any budget, before anything is read for nothing. */
  async open(): Promise<void> {
    this.#stopped = (await this.retrying(() => this.#lease.stop(BILLED_KINDS))) !== undefined;
  }

  /** The time or the budget has run out. */
  get stopped(): boolean {
    return this.#stopped || this.engine.clock.now() >= this.#endMs;
  }

  /** Takes all of the steps, and then throws if any failed. No step always comes last, where it might never get time. */
  async run(steps: CleanupStep[]): Promise<void> {
    const { db, log, random } = this.engine;
    const key = positionsKey(db);
    await this.attempt(async () => {
      this.positions = (await this.retrying(() => POSITIONS.get(db, key)))?.value ?? this.positions;
    });
    const before = digest(this.positions);
    for (const step of rotated(steps, random)) await this.attempt(() => step(this));
    if (digest(this.positions) !== before)
      await this.attempt(() =>
        this.retrying(() => db.commit([POSITIONS.put(key, this.positions)])),
      );
    await this.attempt(() => this.#lease.release());
    for (const error of this.#errors.slice(1)) logError(log, "a step of clean-up failed", error);
    if (this.#errors.length > 0) throw this.#errors[0];
  }

  /** Keeps an error for the end of the run, so that what follows is still done. */
  async attempt(act: () => Promise<unknown>): Promise<void> {
    await act().catch((error) => this.#errors.push(error));
  }

  /** Retries a call for as long as the tick has time. */
  retrying<T>(act: () => Promise<T>): Promise<T> {
    const watched = (): Promise<T> =>
      act().catch((error) => {
        this.#lease.failed(error);
        throw error;
      });
    return withRetries(this.engine, watched, undefined, () => this.stopped);
  }

  /** A page of a query in Upkeep's namespace. */
  query(query: Query): Promise<Batch> {
    const { db, pageSize } = this.engine;
    return this.retrying(() => db.queryUpTo(db.partition(OWN_NAMESPACE), query, pageSize));
  }

  /**
   * Deletes `records` by the commits that `mutationsOf` gives, and returns those that are left. A
   * commit that fails is halved, down to the one record that is stuck or in use again.
   */
  async remove<T extends { key: Key }>(
    given: T[],
    mutationsOf: (some: T[]) => Mutation[] | Promise<Mutation[]>,
  ): Promise<T[]> {
    const { db, pageSize } = this.engine;
    const { sizes } = this.positions;
    const kind = given[0] ? kindOf(given[0].key) : "";
    const limit = new BatchLimit(sizes[kind]);
    // One record's time-out can use up a tick, so the same one must not always come first.
    const records = sizes[kind] ? rotated(given, this.engine.random) : given;
    const skipped: T[] = [];
    let from = 0;
    for (let aborted = 0; from < records.length && (await this.#ready()); ) {
      const most = db.limitsGroups ? MAX_GROUPS - 1 : pageSize;
      const size = Math.max(1, Math.floor(Math.min(most, limit.value, this.#lease.room.writes)));
      const some = records.slice(from, from + size);
      try {
        if (!(await this.#commit(await mutationsOf(some)))) break;
        limit.pass(some.length);
        aborted = 0;
      } catch (error) {
        this.#lease.failed(error);
        if (
          !(
            isRefusal(error) ||
            isConflict(error) ||
            isInternal(error) ||
            hasClass(error, "timeout")
          )
        )
          throw error;
        if (some.length > 1) {
          if (isRefusal(error)) limit.refuse(some.length);
          else limit.halve(some.length);
          continue;
        }
        if (hasClass(error, "contention") && ++aborted === MAX_ABORTED_IN_A_ROW) throw error;
        if (!hasClass(error, "conflict")) for (const { key } of some) this.#logStuck(key, error);
        limit.isolate();
        skipped.push(...some);
      }
      from += some.length;
    }
    if (from < records.length && limit.value < pageSize) sizes[kind] = limit.value;
    else if (from > 0) delete sizes[kind];
    return [...skipped, ...records.slice(from)];
  }

  /** Says whether the budget allowed it. */
  async #commit(mutations: Mutation[]): Promise<boolean> {
    const need = billFor(mutations);
    const left = await this.#lease.afford(need);
    this.#stopped ||= left.deletes < need.deletes || left.writes < need.writes;
    if (this.stopped) return false;
    await this.#lease.spend({ writes: mutations.length, bytes: 0, entities: 0 }, () =>
      this.engine.db.commit(mutations),
    );
    this.deleted += need.deletes;
    return true;
  }

  async #ready(): Promise<boolean> {
    this.#stopped ||= (await this.retrying(() => this.#lease.ready())) !== undefined;
    return !this.stopped;
  }

  #logStuck(key: Key, error: unknown): void {
    // The rest of a name may spell an entity's key.
    const [record = ""] = key.path.at(-1)?.name?.split(".") ?? [];
    logError(this.engine.log, "clean-up skips a record", error, { kind: kindOf(key), record });
  }
}

/** The same circle, begun at any place. */
export function rotated<T>(items: T[], random: Random): T[] {
  const first = Math.floor(random() * items.length);
  return [...items.slice(first), ...items.slice(0, first)];
}
