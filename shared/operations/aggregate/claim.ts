import type { Database } from "../../datastore/calls/database.ts";
import type { Turn } from "../../jobs/operation.ts";
import { getState, STATES, stateKey, WISHES, type Wish } from "../../totals/aggregates/state.ts";

/** One job at a time has an aggregate. What another asks of it meanwhile, that one does before it ends. */
export async function turnOf(db: Database, name: string, wish: Wish): Promise<Turn> {
  const stored = await getState(db, name);
  return {
    latest: stored?.value,
    give(job) {
      if (!stored)
        return STATES.insert(stateKey(db, name), {
          name,
          job,
          busy: true,
          wanted: wish,
          garbage: [],
        });
      const state = stored.value;
      if (state.job !== job)
        return STATES.replace(stored, { ...state, job, busy: true, wanted: wish });
      // A build that has yet to read anything serves whatever is asked.
      const asked =
        state.round?.job === job && state.round.build === "announced" ? undefined : wish;
      return STATES.replace(stored, {
        ...state,
        wanted: WISHES.findLast((each) => each === asked || each === state.wanted),
      });
    },
  };
}
