import type { Database } from "../../datastore/calls/database.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import { decided, type JobContext, type Work } from "../../jobs/operation.ts";
import { hasClass } from "../../runtime/errors.ts";
import { estimateRanges, readRanges } from "../../selection/sources/selection-source.ts";
import { emptyPage, type Segment } from "../../selection/sources/source.ts";
import { abandoned, plan, usable } from "../../totals/aggregates/rounds.ts";
import type { Aggregate } from "../../totals/aggregates/settings.ts";
import { getState, type State } from "../../totals/aggregates/state.ts";
import { surveying } from "../common/survey.ts";
import { Folding } from "./folding.ts";
import { entitiesOf } from "./step.ts";
import { STEP } from "./tags.ts";
import { TimeCheck } from "./time-check.ts";

/** A dry run reads the entities that a run would, and leaves the aggregate alone. */
export function dryRunOf(
  { db, job, startedAtMs }: JobContext,
  name: string,
  aggregate: Aggregate,
  rebuild: boolean,
): Work {
  const empty: State = { name, job, busy: false, garbage: [] };
  const planning = { id: job, job, nowMs: startedAtMs };
  const segmentsOf = async (db: Database): Promise<Segment[]> => {
    const stored = (await getState(db, name))?.value ?? empty;
    const state = stored.round ? abandoned(stored, stored.round) : stored;
    const wanted = rebuild ? "rebuild" : "compare";
    return entitiesOf(db, state, await plan(db, state, aggregate, { ...planning, wanted }));
  };
  const check = new TimeCheck(db, aggregate);
  const work: Work = {
    preview: (db) => check.ofUnread(db, false, startedAtMs),
    open: (db) =>
      segmentsOf(db).catch((error) => {
        // A worker has more time to plan than a caller.
        if (hasClass(error, "timeout")) return [STEP];
        throw error;
      }),
    estimate: async (db, segments) =>
      segments[0] === STEP ? undefined : estimateRanges(db, segments),
    async read(_, segments, limit) {
      if (segments[0]?.type === "step")
        return { ...emptyPage(await segmentsOf(db)), decide: (taken) => decided(taken, []) };
      const folding = new Folding(
        db,
        await plan(db, empty, aggregate, { ...planning, wanted: "rebuild" }),
      );
      return {
        ...(await readRanges(db, segments, limit, { counts: folding.counts })),
        decide(taken) {
          const { additions, decision } = folding.fold(taken);
          return {
            ...decision,
            findings: [
              ...(decision.findings ?? []),
              realRunAdds({ reads: additions.size, writes: additions.size }),
            ],
          };
        },
      };
    },
  };
  return surveying(work, aggregate.namespace ?? "", async (db) => {
    const builds = rebuild || !usable((await getState(db, name))?.value.live, aggregate);
    return [{ warnings: await check.ofUnread(db, builds, startedAtMs) }];
  });
}
