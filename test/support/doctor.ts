import { UpkeepClient } from "../../shared/index.ts";
import { fault, keyOf } from "./calls.ts";

/** The checks of a report, by name. */
export const byName = ({ checks }) => Object.fromEntries(checks.map((each) => [each.name, each]));
export const namesOf = (checks, status) =>
  Object.keys(checks).filter((name) => checks[name].status === status);

export const examine = async ({ url }, request, fetch) =>
  byName(await new UpkeepClient({ url, fetch }).doctor(request));

/** What a run may have left. The budget and the heartbeat are the stack's own. */
export async function leftIn(store) {
  const paths = (await store.rows(undefined, {}, "upkeep")).map(({ entity }) => entity.key.path[0]);
  return paths.filter(({ kind }) => kind !== "Budget" && kind !== "Heartbeat");
}

export const withMutations = (request, change) => ({
  ...request,
  mutations: request.mutations.map(change),
});

/** A hook for `commit`: guards are dropped, and a stale mutation overwrites. */
export const overwriting = (request, proceed) =>
  proceed(withMutations(request, ({ baseVersion, conflictResolutionStrategy, ...rest }) => rest));

/** A hook for `commit`: 25 groups in a transaction, and one write a second for each. */
export function entityGroups() {
  const writtenAtMs = new Map();
  return async (request, proceed) => {
    const groups = new Set(request.mutations.map((each) => JSON.stringify(keyOf(each).path[0])));
    if (groups.size > 25)
      throw fault(
        "INVALID_ARGUMENT",
        "operating on too many entity groups in a single transaction.",
      );
    if ([...groups].some((group) => Date.now() - writtenAtMs.get(group) < 1000))
      throw fault("ABORTED", "too much contention on these datastore entities.");
    const reply = await proceed();
    for (const group of groups) writtenAtMs.set(group, Date.now());
    return reply;
  };
}
