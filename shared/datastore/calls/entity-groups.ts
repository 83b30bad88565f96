/**
 * An entity group is a root entity and all below it. A database in the concurrency mode
 * OPTIMISTIC_WITH_ENTITY_GROUPS takes 25 groups in a commit, and one write a second for each.
 */
import type { Clock } from "../../runtime/clock.ts";
import { hasClass } from "../../runtime/errors.ts";
import {
  type EntityResult,
  type Key,
  keyOf,
  type Mutation,
  type Partition,
} from "../wire/messages.ts";
import { keyOrder } from "../wire/order.ts";
import { microsOf } from "../wire/time.ts";

export const MAX_GROUPS = 25;
export const WRITE_INTERVAL_MS = 1000;
const IN_FLIGHT_POLL_MS = 50;
/** A database's mode can be changed, and asking costs one refused commit. */
const RECHECK_MS = 10 * 60_000;

export function groupOf({ partitionId, path }: Key): string {
  return keyOrder({ partitionId, path: path.slice(0, 1) });
}

export function groupsOf(mutations: Mutation[]): Set<string> {
  return new Set(mutations.flatMap((mutation) => keyOf(mutation) ?? []).map(groupOf));
}

/** Keeps one instance's commits to each group a second apart, once the mode is known. */
export class GroupLimiter {
  readonly #clock: Clock;
  /** Infinity while a commit is on its way. */
  readonly #writtenAtMs = new Map<string, number>();
  /** Nothing is known of the writes before this. */
  readonly #sinceMs: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#sinceMs = clock.now();
  }

  /** A row tells of other instances' writes, and of the application's. */
  saw(rows: EntityResult[]): void {
    const nowMs = this.#clock.now();
    for (const { entity, updateTime } of rows) {
      const atMs = updateTime ? Math.min(nowMs, Number(microsOf(updateTime)) / 1000) : 0;
      if (nowMs - atMs >= WRITE_INTERVAL_MS) continue;
      const group = groupOf(entity.key);
      this.#writtenAtMs.set(group, Math.max(atMs, this.#writtenAtMs.get(group) ?? 0));
    }
    this.#forget();
  }

  /** How long until all of `groups` take a write; 0 means now. */
  waitMs(groups: Iterable<string>): number {
    const times = [...groups].map((group) => this.#writtenAtMs.get(group) ?? this.#sinceMs);
    if (times.includes(Infinity)) return IN_FLIGHT_POLL_MS;
    const nowMs = this.#clock.now();
    // A time in the future was noted before the clock stepped back.
    const latestMs = Math.max(...times.filter((atMs) => atMs <= nowMs));
    return Math.ceil(Math.max(0, latestMs + WRITE_INTERVAL_MS - nowMs));
  }

  /** Calls `commit` once all of `groups` take a write. It is told how long that took. */
  async inTurn<T>(groups: Set<string>, commit: (waitedMs: number) => Promise<T>): Promise<T> {
    let waitedMs = 0;
    for (let ms = this.waitMs(groups); ms > 0; ms = this.waitMs(groups)) {
      await this.#clock.sleep(ms);
      waitedMs += ms;
    }
    for (const group of groups) this.#writtenAtMs.set(group, Infinity);
    let mayHaveWritten = true;
    try {
      return await commit(waitedMs);
    } catch (error) {
      mayHaveWritten = !hasClass(error, "conflict", "refused", "too-many-groups");
      throw error;
    } finally {
      for (const group of groups)
        this.#writtenAtMs.set(group, mayHaveWritten ? this.#clock.now() : 0);
      this.#forget();
    }
  }

  #forget(): void {
    const nowMs = this.#clock.now();
    for (const [group, atMs] of this.#writtenAtMs)
      if (nowMs - atMs >= WRITE_INTERVAL_MS) this.#writtenAtMs.delete(group);
  }
}

/** Whether the database is in that mode, which no call tells. One instance's forks of a database share it. */
export class ConcurrencyMode {
  readonly #clock: Clock;
  #checkedAtMs = -Infinity;
  /** Present in that mode. */
  limiter: GroupLimiter | undefined;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  /** A commit was refused for its many groups. */
  confirm(): void {
    this.limiter ??= new GroupLimiter(this.#clock);
    this.#checkedAtMs = this.#clock.now();
  }

  /** Asks, unless the answer is recent. `commit` is given mutations that cannot apply in any mode. */
  async check(own: Partition, commit: (mutations: Mutation[]) => Promise<unknown>): Promise<void> {
    if (Math.abs(this.#clock.now() - this.#checkedAtMs) < RECHECK_MS) return;
    this.#checkedAtMs = this.#clock.now();
    const updates = Array.from({ length: MAX_GROUPS + 1 }, (_, i) => ({
      update: {
        key: { partitionId: own, path: [{ kind: "Absent", id: String(i + 1) }] },
        properties: {},
      },
    }));
    const error = await commit(updates).catch((error: unknown) => error);
    if (hasClass(error, "too-many-groups")) this.confirm();
    if (hasClass(error, "conflict")) this.limiter = undefined;
  }
}
