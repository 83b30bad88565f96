import { groupsOf, MAX_GROUPS } from "../../datastore/calls/entity-groups.ts";
import { entityBytes } from "../../datastore/wire/size.ts";
import { MAX_PAGE_BYTES, type Taken } from "../../selection/sources/source.ts";
import type { Cost } from "../../throttle/lease/lease.ts";
import { BatchSizer } from "../../throttle/limiters/batch-sizer.ts";
import type { Engine } from "../engine.ts";
import { MAX_COMMIT_WRITES } from "../operation.ts";
import type { PageCommit } from "./page-commit.ts";

/** Leaves room under the 10 MiB limit for what the wire adds to the stored size. */
export const MAX_COMMIT_BYTES = 7 * 2 ** 20;
/** A commit holds its locks while it runs, and the application may be waiting for them. */
const TARGET_COMMIT_MS = 2000;
/** The shard is a group too. */
const GROUPS_A_PAGE = MAX_GROUPS - 1;

/** How many entities one commit has room for, judged by the pages before it. */
export class PageSize {
  readonly #engine: Pick<Engine, "db" | "clock" | "pageSize">;
  readonly #sizer: BatchSizer;
  #writesEach = 1;
  #bytesEach = 1;
  #groupsEach = 1;
  #overfullAt = Infinity;

  constructor(engine: Pick<Engine, "db" | "clock" | "pageSize">) {
    this.#engine = engine;
    this.#sizer = new BatchSizer({
      targetMs: TARGET_COMMIT_MS,
      start: engine.pageSize,
      max: engine.pageSize,
      maxBytes: MAX_PAGE_BYTES,
    });
  }

  /** If only the entities' size and their groups limit it. */
  get full(): number {
    const { db, pageSize } = this.#engine;
    const byGroups = db.limitsGroups ? Math.floor(GROUPS_A_PAGE / this.#groupsEach) : Infinity;
    return Math.max(1, Math.min(pageSize, Math.ceil(MAX_PAGE_BYTES / this.#bytesEach), byGroups));
  }

  /** How many to read for a commit that may cost `room`. */
  next({ writes, entities }: Cost): number {
    const most = Math.min(
      this.full,
      this.#sizer.size(this.#engine.clock.now()),
      (Math.min(writes, MAX_COMMIT_WRITES) - 1) / this.#writesEach,
      this.#overfullAt,
      entities,
    );
    this.#overfullAt *= 2;
    return Math.max(1, Math.floor(most));
  }

  /** How many times too big a commit is. It fits if that is 1 or less. */
  excess({ cost, mutations }: PageCommit, room: Cost): number {
    return Math.max(
      // The few records that go with any page do not make it worth deciding again.
      cost.writes / Math.min(Math.max(2, room.writes) + 2, MAX_COMMIT_WRITES),
      cost.bytes / Math.min(room.bytes, MAX_COMMIT_BYTES),
      this.#engine.db.limitsGroups ? groupsOf(mutations).size / GROUPS_A_PAGE : 0,
    );
  }

  /** The operation could decide on no more than `size`. */
  overfull(size: number): void {
    this.#overfullAt = size;
  }

  committed(
    { size, taken, cost, mutations }: PageCommit & { size: number; taken: Taken },
    latencyMs: number,
  ): void {
    const { db, clock } = this.#engine;
    const bytes = taken.rows.reduce((sum, { entity }) => sum + entityBytes(entity), 0);
    this.#sizer.record({ entities: size, latencyMs, bytes }, clock.now());
    this.#bytesEach = bytes / size;
    this.#writesEach = Math.max(cost.writes - 1, 1) / size;
    if (db.limitsGroups) this.#groupsEach = groupsOf(mutations).size / size;
  }
}
