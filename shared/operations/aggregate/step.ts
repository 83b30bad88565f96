/** The steps between an aggregate job's pages. Each runs when all the work before it is done. */

import type { Database } from "../../datastore/calls/database.ts";
import type { JobContext } from "../../jobs/operation.ts";
import { digest } from "../../runtime/digest.ts";
import { countKeys, type Range, recordsOf } from "../../selection/ranges/range.ts";
import type { Segment } from "../../selection/sources/source.ts";
import { archiveOf } from "../../totals/aggregates/archive.ts";
import { abandoned, completed, plan } from "../../totals/aggregates/rounds.ts";
import type { Aggregate } from "../../totals/aggregates/settings.ts";
import type { Round, State } from "../../totals/aggregates/state.ts";
import { rangesBetween, rangesToBuild } from "../../totals/aggregates/timeline.ts";
import { ENTITY_COUNT, SUBTOTALS, TOTALS, Totals } from "../../totals/aggregates/totals.ts";
import { endOf } from "../../totals/aggregates/windows.ts";
import { STEP, tagged } from "./tags.ts";

/** About how many totals a record of pruned entities adds to, for splitting. */
const ARCHIVE_WEIGHT = 200;

/** The job is finished when a step leaves no segments. */
export interface Stepped {
  state: State;
  segments: Segment[];
}

export async function step(
  context: JobContext,
  aggregate: Aggregate,
  before: State,
  page: string,
): Promise<Stepped> {
  const { db, job } = context;
  let state = before;
  if (state.round?.job === job) {
    const { round } = state;
    const next = await continueBuild(context, state, round);
    if (next) return next;
    const blank =
      round.build !== undefined && !(await new Totals(db, round.edition).lookup([ENTITY_COUNT]))[0];
    state = completed(state, round, blank);
  } else if (state.round) {
    state = abandoned(state, state.round);
  }

  const { wanted } = state;
  if (wanted) {
    const round = await plan(db, state, aggregate, {
      id: digest(page).slice(0, 12),
      job,
      wanted,
      nowMs: context.clock.now(),
    });
    const segments = round.build
      ? []
      : [
          ...tagged(entitiesOf(db, state, round), { do: "fold", round: round.id }),
          ...publishing(db, round),
        ];
    return { state: { ...state, round, wanted: undefined }, segments: [...segments, STEP] };
  }
  const garbage = await occupied(
    db,
    state.garbage.flatMap((id) => [TOTALS, SUBTOTALS].map(({ kind }) => recordsOf(kind, id))),
  );
  if (garbage.length > 0) return { state, segments: tagged(garbage, { do: "clear" }) };
  return { state: { ...state, garbage: [], busy: false }, segments: [] };
}

async function continueBuild(
  { db, interrupt }: JobContext,
  state: State,
  round: Round,
): Promise<Stepped | undefined> {
  const { id, edition, build } = round;
  if (build === "announced") {
    // A prune holds everything back once it sees the build. A page that it decided earlier must not
    // land now, or its entities could be counted both in the index and among the pruned.
    if (edition.definition.time !== undefined) await interrupt(["prune", "undo"]);
    const pruned = await occupied(db, [
      { ...archiveOf(state.name, edition.definition), each: ARCHIVE_WEIGHT },
    ]);
    return {
      state: { ...state, round: { ...round, build: "folding" } },
      segments: [
        ...tagged(entitiesOf(db, state, round), { do: "fold", round: id }),
        ...tagged(pruned, { do: "restore", round: id }),
      ],
    };
  }
  const subtotals = build === "folding" ? await occupied(db, [recordsOf(SUBTOTALS.kind, id)]) : [];
  if (subtotals.length === 0) return undefined;
  return {
    state: { ...state, round: { ...round, build: "merging" } },
    segments: tagged(subtotals, { do: "merge", round: id }),
  };
}

/** All of them for a build. Otherwise those of the stale windows, and the new ones. */
export function entitiesOf(db: Database, { live }: State, { edition, build }: Round): Range[] {
  if (build || !live) return rangesToBuild(db, edition.definition, edition.untilMs);
  const spans: [fromMs: number, toMs: number][] = [];
  for (const startMs of edition.starts) {
    const fromMs = edition.stale.includes(startMs) ? startMs : Math.max(startMs, live.untilMs);
    const [toMs, last] = [endOf(edition, startMs), spans.at(-1)];
    if (last?.[1] === fromMs && fromMs < toMs) last[1] = toMs;
    else if (fromMs < toMs) spans.push([fromMs, toMs]);
  }
  return spans.flatMap(([fromMs, toMs]) => rangesBetween(db, edition.definition, fromMs, toMs));
}

function publishing(db: Database, { id, edition }: Round): Segment[] {
  const totals = new Totals(db, edition);
  return edition.stale.map(String).flatMap((part) =>
    tagged([{ ...recordsOf(TOTALS.kind, edition.id), equals: [totals.inWindow(part)] }], {
      do: "publish",
      round: id,
      part,
    }),
  );
}

async function occupied(db: Database, ranges: Range[]): Promise<Range[]> {
  const counts = await Promise.all(ranges.map((range) => countKeys(db, range, 1)));
  return ranges.filter((_, i) => counts[i]);
}
