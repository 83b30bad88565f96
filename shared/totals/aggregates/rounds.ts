/** How an aggregate's state changes as a round is planned, completed or abandoned. */

import type { Database } from "../../datastore/calls/database.ts";
import { show } from "../../input/json.ts";
import { StatusError } from "../../runtime/status.ts";
import { countKeys } from "../../selection/ranges/range.ts";
import { archiveOf } from "./archive.ts";
import { changedWindows } from "./compare.ts";
import { definitionOf, isSame, shapeOf, timingOf } from "./definition.ts";
import type { Aggregate } from "./settings.ts";
import type { Edition, Round, State, Wish } from "./state.ts";
import { endOf, extended, trimmed, type Windows } from "./windows.ts";

/** The edition that can be moved on, or none if the aggregate must be built first. */
export function usable(live: Edition | undefined, aggregate: Aggregate): Edition | undefined {
  return live && !live.blank && isSame(live.definition, aggregate) ? live : undefined;
}

export function movedOn(windows: Windows, aggregate: Aggregate, nowMs: number): Windows {
  const { settleMs, recheckMs } = timingOf(aggregate);
  return extended(windows, Math.floor(nowMs - settleMs), recheckMs);
}

export function isComparisonDue(
  { comparedAtMs }: Edition,
  aggregate: Aggregate,
  nowMs: number,
): boolean {
  return Math.abs(nowMs - comparedAtMs) >= timingOf(aggregate).recheckEveryMs;
}

/** Only `rebuild` may drop the totals of pruned entities from view. */
export async function checkNothingLost(
  db: Database,
  { name, live }: State,
  aggregate: Aggregate,
): Promise<void> {
  if (!live || shapeOf(live.definition) === shapeOf(aggregate)) return;
  if ((await countKeys(db, archiveOf(name, live.definition), 1)) === 0) return;
  throw new StatusError(
    "FAILED_PRECONDITION",
    `the definition of ${show(name)} has changed, and its totals include pruned entities, which cannot be counted anew. Put the old one back and give the new one another name, or set rebuild: true (--rebuild) to go on without them`,
  );
}

export interface Planning extends Pick<Round, "id" | "job"> {
  wanted: Wish;
  nowMs: number;
}

export async function plan(
  db: Database,
  state: State,
  aggregate: Aggregate,
  { id, job, wanted, nowMs }: Planning,
): Promise<Round> {
  const { settleMs, recheckMs } = timingOf(aggregate);
  const live = usable(state.live, aggregate);
  if (live && wanted !== "rebuild" && aggregate.time !== undefined) {
    const edition = { ...live, ...movedOn(live, aggregate, nowMs) };
    if (wanted === "advance" && !isComparisonDue(live, aggregate, nowMs))
      return { id, job, edition };
    const stale = [...new Set([...live.stale, ...(await changedWindows(db, live))])];
    return {
      id,
      job,
      edition: { ...edition, stale, comparedAtMs: nowMs },
      horizonMs: nowMs - recheckMs,
    };
  }
  if (wanted !== "rebuild") await checkNothingLost(db, state, aggregate);
  // Where entities were pruned, time is final for good: an undo would make them look like arrivals.
  const pruned = state.live && (await countKeys(db, archiveOf(state.name, aggregate), 1)) > 0;
  const firstMs = Math.max(
    Math.floor(nowMs - Math.max(settleMs, recheckMs)),
    (pruned ? state.live?.starts[0] : undefined) ?? -Infinity,
  );
  const windows =
    aggregate.time === undefined
      ? { starts: [], untilMs: nowMs }
      : movedOn({ starts: [firstMs], untilMs: firstMs }, aggregate, nowMs);
  return {
    id,
    job,
    build: "announced",
    edition: {
      id,
      definition: definitionOf(aggregate),
      ...windows,
      stale: [],
      comparedAtMs: nowMs,
    },
  };
}

export function completed(
  state: State,
  { edition, horizonMs, build }: Round,
  blank: boolean,
): State {
  const live = {
    ...edition,
    ...(horizonMs !== undefined && trimmed(edition, horizonMs)),
    stale: [],
    blank,
  };
  const garbage = build && state.live ? [...state.garbage, state.live.id] : state.garbage;
  return { ...state, live, garbage, round: undefined };
}

/** After its job was cancelled or failed. It got an unknown way, so whatever it may have touched is done again. */
export function abandoned(state: State, { edition, build }: Round): State {
  const { live } = state;
  if (build || !live)
    return { ...state, garbage: [...state.garbage, edition.id], round: undefined };
  const stale = edition.starts.filter(
    (startMs) => edition.stale.includes(startMs) || endOf(edition, startMs) > live.untilMs,
  );
  return {
    ...state,
    live: { ...edition, stale, comparedAtMs: live.comparedAtMs },
    round: undefined,
  };
}
