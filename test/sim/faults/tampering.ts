/** Ways for a sabotage to come between the engine and Datastore, or an operation. */
import { isOwn, keyOf } from "../../support/calls.ts";

export const isOf = (kind, mutation) => keyOf(mutation).path[0].kind === kind;
export const unguarded = ({ baseVersion: _, conflictResolutionStrategy: __, ...rest }) => rest;

/** Changes each of a commit's mutations. */
export const mapping = (change) => ({
  rpc: ({ commit }) => ({
    commit: (request) => commit({ ...request, mutations: request.mutations.map(change) }),
  }),
});

/** Changes each of a commit's mutations of the application's entities. */
export const rewriting = (change) => mapping((each) => (isOwn(keyOf(each)) ? each : change(each)));

/** Replaces some mutations by ones that do nothing, so that the reply keeps its length. */
export const dropping = (test) =>
  mapping((each, i) => {
    const key = { ...keyOf(each), path: [{ kind: "Nothing", id: String(i + 1) }] };
    return test(each) ? { delete: key } : each;
  });

/** Commits the mutations that `firstOf` picks by themselves, and then the others. */
export const splitting = (firstOf) => ({
  rpc: ({ commit }) => ({
    async commit(request) {
      const early = firstOf(request);
      if (early.length === 0 || request.transaction) return commit(request);
      const first = await commit({ ...request, mutations: early });
      const late = request.mutations.filter((each) => !early.includes(each));
      const second = await commit({ ...request, mutations: late });
      const resultOf = (each) => (early.includes(each) ? first : second).mutationResults.shift();
      return { mutationResults: request.mutations.map(resultOf) };
    },
  }),
});

/** No query or lookup finds the entities whose keys pass `test`. */
export const hiding = (test) => ({
  rpc({ runQuery, lookup }) {
    const isHidden = ({ entity }) => test(entity.key);
    const shown = (rows) => rows.filter((row) => !isHidden(row));
    return {
      async runQuery(...call) {
        const { batch } = await runQuery(...call);
        return { batch: { ...batch, entityResults: shown(batch.entityResults) } };
      },
      async lookup(...call) {
        const { found, missing, ...reply } = await lookup(...call);
        return { ...reply, found: shown(found), missing: [...missing, ...found.filter(isHidden)] };
      },
    };
  },
});

/** `change` makes the work of a job of this `type`, from the operation's own way to, and the spec. */
export const preparing = (type, change) => ({
  engine({ operations }) {
    const own = operations[type];
    const prepare = (spec, context) => change((each) => own.prepare(each, context), spec);
    return { operations: { ...operations, [type]: { ...own, prepare } } };
  },
});
