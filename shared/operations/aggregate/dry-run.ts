import type { Database } from "../../datastore/calls/database.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import type { JobContext, Work } from "../../jobs/operation.ts";
import { estimateRanges, readRanges } from "../../selection/sources/selection-source.ts";
import { abandoned, plan } from "../../totals/aggregates/rounds.ts";
import type { Aggregate } from "../../totals/aggregates/settings.ts";
import { getState, type State } from "../../totals/aggregates/state.ts";
import { Folding } from "./folding.ts";
import { entitiesOf } from "./step.ts";

/** A dry run reads the entities that a run would, and leaves the aggregate alone. */
export function dryRunOf(
  { db, job, startedAtMs }: JobContext,
  name: string,
  aggregate: Aggregate,
  rebuild: boolean,
): Work {
  const empty: State = { name, job, busy: false, garbage: [] };
  const planning = { id: job, job, nowMs: startedAtMs };
  return {
    async open(db: Database) {
      const stored = (await getState(db, name))?.value ?? empty;
      const state = stored.round ? abandoned(stored, stored.round) : stored;
      return entitiesOf(
        db,
        state,
        await plan(db, state, aggregate, { ...planning, wanted: rebuild ? "rebuild" : "compare" }),
      );
    },
    estimate: estimateRanges,
    async read(_, segments, limit) {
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
}
