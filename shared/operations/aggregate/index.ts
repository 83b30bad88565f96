import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import type { Mutation } from "../../datastore/wire/messages.ts";
import { show } from "../../input/json.ts";
import { inField, named, validate } from "../../input/validate.ts";
import {
  about,
  type Configured,
  type Decide,
  type Decision,
  type Operation,
  type Work,
} from "../../jobs/operation.ts";
import { namesAt, sumAt, sums } from "../../jobs/records/findings.ts";
import { commonFields } from "../../jobs/records/spec.ts";
import type { Warning } from "../../jobs/records/warnings.ts";
import { invalid, StatusError } from "../../runtime/status.ts";
import { BundleReader } from "../../selection/sources/bundle-reader.ts";
import { estimateRanges, readRanges } from "../../selection/sources/selection-source.ts";
import { emptyPage, type Page, type Segment } from "../../selection/sources/source.ts";
import { ARCHIVE } from "../../totals/aggregates/archive.ts";
import { checkNothingLost, usable } from "../../totals/aggregates/rounds.ts";
import type { Aggregate, AggregatesConfig } from "../../totals/aggregates/settings.ts";
import { getState, STATES, type State } from "../../totals/aggregates/state.ts";
import { rangesToBuild } from "../../totals/aggregates/timeline.ts";
import { turnOf } from "./claim.ts";
import { dropping } from "./drop.ts";
import { dryRunOf } from "./dry-run.ts";
import { Folding } from "./folding.ts";
import { step } from "./step.ts";
import { subjectOf } from "./subject.ts";
import { STEP, tagSchema } from "./tags.ts";
import { TimeCheck } from "./time-check.ts";

export const aggregateJobSchema = z
  .strictObject({
    ...commonFields,
    name: z.string(),
    rebuild: z.boolean().optional(),
    drop: z.boolean().optional(),
  })
  .omit({ undoFor: true });

export const aggregate: Operation<Configured<AggregatesConfig>> = {
  worker: "aggregate-worker",
  schema: aggregateJobSchema,
  noRetry: "it is an aggregate's; run that again",
  prepare(given, context) {
    const { name, rebuild = false, drop, dryRun } = validate(aggregateJobSchema, given);
    if (drop && rebuild) throw invalid("drop: not allowed with rebuild");
    if (drop) return dropping(context, name, dryRun);
    const entry = inField("name", () => named("aggregate", context.config.aggregates, name));
    const work = dryRun
      ? dryRunOf(context, name, entry, rebuild)
      : aggregating(context, name, entry, rebuild);
    return about(subjectOf(entry), work);
  },
  report(findings) {
    const leftOut = namesAt(findings, "leftOut").map((name): [string, number] => [
      name,
      sumAt(findings, "leftOut", name),
    ]);
    return {
      leftOut: Object.fromEntries(leftOut.filter(([, n]) => n > 0)),
      recomputedWindows: sumAt(findings, "recomputed"),
    };
  },
};

function aggregating(
  context: Configured<AggregatesConfig>,
  name: string,
  entry: Aggregate,
  rebuild: boolean,
): Work {
  const archive = new BundleReader(ARCHIVE);
  let known: State | undefined;
  let folding: Folding | undefined;

  const own = (rest: Segment[], records: Mutation[]): Decision => ({
    changes: [],
    failures: [],
    skipped: 0,
    rest,
    records,
  });
  const lost = (): Error =>
    new StatusError(
      "DATA_LOSS",
      `the record of the aggregate ${show(name)} was deleted or replaced`,
    );

  const unread = (db: Database, building: boolean): Promise<Warning[]> =>
    new TimeCheck(db, entry).ofUnread(db, building, context.clock.now());

  const takeStep: Decide = async (_, page) => {
    const stored = await getState(context.db, name);
    if (stored?.value.job !== context.job) throw lost();
    const { state, segments } = await step(context, entry, stored.value, page);
    const recomputed =
      state.round?.id === stored.value.round?.id ? 0 : (state.round?.edition.stale.length ?? 0);
    const findings = sums([
      [["finished"], Number(segments.length === 0)],
      [["recomputed"], recomputed],
    ]);
    const isFirstRound =
      state.round?.job === context.job && stored.value.round?.job !== context.job;
    // Nobody reads the warnings of a routine run.
    const warnings =
      isFirstRound && !context.routine
        ? await unread(context.db, state.round?.build !== undefined)
        : [];
    return {
      ...own(segments, [STATES.replace(stored, state)]),
      findings: [findings, { warnings }],
    };
  };

  /** A round goes by the definition that it was planned with, whatever the config has become. */
  async function foldingOf(db: Database, id: string): Promise<Folding> {
    if (folding?.round.id === id) return folding;
    const round = (await getState(db, name))?.value.round;
    if (round?.id !== id) throw lost();
    folding = new Folding(db, round);
    return folding;
  }

  async function read(
    db: Database,
    segments: Segment[],
    limit: number,
  ): Promise<Page & { decide: Decide }> {
    const tag = tagSchema.parse(segments[0]?.tag);
    if (tag.do === "step") return { ...emptyPage([]), decide: takeStep };
    if (tag.do === "clear") {
      const page = await readRanges(db, segments, limit, { keysOnly: true });
      return {
        ...page,
        decide: ({ keys, rest }) =>
          own(
            rest,
            keys.map((key) => ({ delete: key })),
          ),
      };
    }
    const round = await foldingOf(db, tag.round);
    round.turnPage();
    if (tag.do === "restore") {
      const { bundle, items, after } = await archive.next(db, segments, limit);
      // The record's key stands for each of its items, so that one that cannot be added is listed.
      const keys = items.flatMap(() => bundle?.row.entity.key ?? []);
      return {
        size: items.length,
        take: (size) => ({ keys: keys.slice(0, size), rows: [], rest: after(size) }),
        decide: async (taken, page) => ({
          ...own(taken.rest, []),
          ...(await round.restore(items.slice(0, taken.keys.length), page)),
        }),
      };
    }
    const rows = await readRanges(db, segments, limit, {
      counts: tag.do === "fold" ? round.counts : undefined,
    });
    const decide: Decide = async (taken, page) => {
      if (tag.do === "publish") return own(taken.rest, round.publish(taken.rows, tag.part));
      if (tag.do === "merge") return own(taken.rest, await round.merge(taken.rows));
      const { additions, decision } = round.fold(taken);
      return rows.size > 0
        ? { ...decision, ...(await round.write(additions, page, taken.keys.length)) }
        : decision;
    };
    return { ...rows, decide };
  }

  return {
    async open(db) {
      known = (await getState(db, name))?.value;
      if (known && !rebuild && !known.busy) await checkNothingLost(db, known, entry);
      return [STEP];
    },
    async estimate(db) {
      const builds = rebuild || entry.time === undefined || !usable(known?.live, entry);
      return builds
        ? estimateRanges(db, rangesToBuild(db, entry, Math.floor(context.clock.now())))
        : undefined;
    },
    preview: (db) => unread(db, false),
    read,
    turn: (db) => turnOf(db, name, rebuild ? "rebuild" : context.routine ? "advance" : "compare"),
    passesNoneOver: true,
    inOrder: (segments) => segments.at(-1)?.type === "step",
    after: (_, findings) => (sumAt(findings, "finished") > 0 ? [] : [STEP]),
  };
}
