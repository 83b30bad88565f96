/** Faults put into the engine on purpose, to show that the simulator's checks can fail. */
import { Budget } from "../../../shared/throttle/budget/budget.ts";
import { isOwn, keyOf, theirs } from "../../support/calls.ts";

/** Changes each of a commit's mutations of the application's entities. */
const rewriting = (change) => ({
  rpc: ({ commit }) => ({
    commit: (request) =>
      commit({
        ...request,
        mutations: request.mutations.map((each) => (isOwn(keyOf(each)) ? each : change(each))),
      }),
  }),
});

const isOf = (kind, mutation) => keyOf(mutation).path[0].kind === kind;
const blindClaim = (each) =>
  isOf("Claim", each) && !each.delete ? { upsert: each.insert ?? each.update } : each;
const noOutbox = (each) => (isOf("Outbox", each) ? { delete: keyOf(each) } : each);

/** Each with the promise that it breaks, and the stories that can show it if few can. */
export const SABOTAGES = [
  [
    "the version guard is removed",
    "the application wins",
    rewriting(({ baseVersion: _, conflictResolutionStrategy: __, ...rest }) => rest),
  ],
  [
    "the checkpoint is moved out of the commit",
    "exactly once",
    {
      rpc: ({ commit }) => ({
        async commit(request) {
          const page = theirs(request);
          if (page.length === 0 || request.transaction) return commit(request);
          const first = await commit({ ...request, mutations: page });
          const own = request.mutations.filter((each) => !page.includes(each));
          const second = await commit({ ...request, mutations: own });
          const resultOf = (each) => (page.includes(each) ? first : second).mutationResults.shift();
          return { mutationResults: request.mutations.map(resultOf) };
        },
      }),
    },
  ],
  [
    "an index flag is dropped",
    "lossless",
    rewriting((mutation) => {
      const { key, properties } = mutation.update ?? {};
      if (!properties?.blurb) return mutation;
      const blurb = { ...properties.blurb, excludeFromIndexes: false };
      return { ...mutation, update: { key, properties: { ...properties, blurb } } };
    }),
    ["backfill"],
  ],
  [
    "a job forgets its conditions",
    "only what was asked",
    {
      engine: ({ operations: { delete: remove, ...others } }) => {
        const prepare = (spec, setting) =>
          remove.prepare(spec.where ? { ...spec, where: [], all: true } : spec, setting);
        return { operations: { ...others, delete: { ...remove, prepare } } };
      },
    },
    ["deleteSelection"],
  ],
  [
    "workers take three times the budget",
    "one budget",
    {
      engine: ({ budget: { settings, timing } }) => ({
        budget: new Budget({ ...settings, writesPerSecond: 3 * settings.writesPerSecond }, timing),
      }),
    },
    ["deleteSelection"],
  ],
  [
    "claims are written without their guards",
    "the kind's rules",
    {
      rpc: ({ commit }) => ({
        commit: (request) => commit({ ...request, mutations: request.mutations.map(blindClaim) }),
      }),
    },
    ["strict"],
  ],
  [
    "a page's outbox record is dropped",
    "onChange is told",
    {
      rpc: ({ commit }) => ({
        commit: (request) => commit({ ...request, mutations: request.mutations.map(noOutbox) }),
      }),
    },
  ],
  ["cron never runs", "it finishes", { noCron: true }],
];
