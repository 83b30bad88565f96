/** Today's code takes over the records and tasks that the last release left in mid-job. */
import { pathToJson } from "../../../../shared/datastore/values/key-json.ts";
import { keyOf } from "../../../support/calls.ts";
import { DELETE } from "../model.ts";
import { Operator } from "../operator.ts";
import { readSnapshots } from "../upgrade/fixtures.ts";
import { requestFor, SCENARIOS } from "../upgrade/scenarios.ts";
import { onlyNote } from "./items.ts";
import { whileWritten } from "./places.ts";

export const SNAPSHOTS = readSnapshots();

export function upgrade(dice, _namespace, _nowMs, turn) {
  // A stride that shares no factor with their number reaches each, and soon every scenario.
  const snapshot = SNAPSHOTS[(turn * 7) % SNAPSHOTS.length];
  const { id, earlier, state, atMs, queue } = snapshot;
  const scenario = SCENARIOS[snapshot.scenario];
  const {
    config,
    namespaces = ["n0"],
    job,
    finish = (operator) => operator.conclude(id),
  } = scenario;
  return {
    config,
    alone: true,
    variant: `${snapshot.scenario}, ${state} as job ${id}`,
    startMs: Math.round(atMs + dice.spread(100, 100_000)),
    async play({ world }, operator) {
      operator.workIn(
        namespaces.map((each) => world.modelOf(each)),
        {},
      );
      await replay(operator, snapshot, [...scenario.rules]);
      const answered = world.queue.inherit(world.sabotage.queue?.(queue) ?? queue);
      const parts = operator.models.map((model) => ({
        edit: scenario.onlyNotes ? onlyNote : anyEdit(model),
      }));
      const act = async () => {
        // The caller never got its answer, and asks again under the same key.
        const caller = new Operator(operator.models[0], "release");
        const again = await caller.ask("POST", ...requestFor(job, earlier));
        if (again.id !== id)
          world.breaks("exactly once", `a repeated request got ${JSON.stringify(again)}`);
        if (state === "paused") await operator.ask("POST", `/jobs/${id}:resume`, {});
        await finish(operator, id, earlier);
      };
      await (job.type === "write" ? act() : whileWritten(operator, { parts }, act));
      await answered;
    },
  };
}

/** Deletes an entity, or makes it like another of its kind. */
function anyEdit({ world: { dice }, initial }) {
  const first = [...initial.values()];
  return (entity) => {
    const alike = first.filter(({ path }) => path.at(-2) === entity.path.at(-2));
    if (alike.length === 0) return onlyNote(entity);
    return [entity.path, dice.chance(0.4) ? DELETE : dice.pick(alike).properties];
  };
}

/**
 * Makes the release's commits again, and judges them as it would today's. Undo data holds versions,
 * and a version is the time of its commit, so the clock goes back for each.
 */
async function replay(operator, { commits }, rules) {
  const { world, models } = operator;
  const { clock } = world;
  const nowMs = clock.now();
  for (const { begins, version, by, mutations } of commits) {
    if (begins) {
      if (rules.length > 0) operator.begin(rules.shift());
      continue;
    }
    clock.nowMs = (version + 0.5) / 1000;
    const { mutationResults } = await models[0].store.rpc.commit({
      ...models[0].store.target,
      mode: "NON_TRANSACTIONAL",
      mutations,
    });
    if (mutationResults.some((result) => Number(result.version) > version))
      throw new Error(`the store did not give a commit its old version, ${version}`);
    for (const model of models) {
      const isHere = (key) => key.partitionId.namespaceId === model.namespace;
      const own = mutations.filter((each) => isHere(keyOf(each)));
      if (own.length > 0) note(model, by, own);
    }
  }
  clock.nowMs = nowMs;
  // The release had no `onChange`.
  for (const { untold } of models) untold.clear();
}

function note(model, by, mutations) {
  if (by === "job") return model.judgeCommit(mutations);
  for (const mutation of mutations) {
    const properties = mutation.delete ? DELETE : model.store.plain(mutation.upsert);
    model.noteApplicationWrite(pathToJson(keyOf(mutation).path), properties);
  }
}
