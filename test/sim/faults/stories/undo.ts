import { isDeepStrictEqual as same } from "node:util";
import { idOf } from "../model.ts";

/** Undoes `jobs`, whose changes the operator's models hold. One that `rehearses` has a dry run first. */
export async function undo(operator, jobs, { rehearses, ...options } = {}) {
  const rules = new Map(operator.models.map((model) => [model, undoRule(model)]));
  if (rehearses) {
    operator.begin(() => ({ fate: () => undefined }));
    const dry = await operator.start(`/jobs/${jobs.at(-1).id}:undo`, { ...options, dryRun: true });
    await operator.follow(dry.id);
    for (const [model, rule] of rules) rule.excuse(model.replaced);
  }
  operator.begin((model) => rules.get(model));
  await concludeUndo(operator, jobs, options);
}

/** Goes on until all `jobs` are undone. `begun` is an undo of the last that has been started. */
export async function concludeUndo(operator, jobs, options, begun) {
  const undos = [];
  for (const { id } of jobs.toReversed()) {
    do {
      const isBegun = begun && undos.length === 0;
      const started = isBegun ? begun : await operator.start(`/jobs/${id}:undo`, options);
      undos.push(await operator.follow(started.id, { cancels: undos.length < 2 }));
    } while (operator.isUnfinished(undos.at(-1), operator.models[0].rule));
  }
  operator.checkCounts(undos);
  for (const { rule } of operator.models) rule.after();
}

/** Each entity may go back to an earlier state only if the application has not written it since. */
export function undoRule(model) {
  const { changes, initial } = model;
  const written = new Set(model.replaced.keys());
  const byId = new Map();
  for (const change of changes) byId.set(change.id, [...(byId.get(change.id) ?? []), change]);
  return {
    fate: () => undefined,
    mayFail: /^not restored/,
    allows({ path, properties, by }, after) {
      const own = byId.get(idOf(path)) ?? [];
      const wasThere = own.some(({ before }) => same(before, after));
      return by !== "application" && wasThere && (properties !== null || own.at(-1).after === null);
    },
    /** For more writes of the application, which the undo need not put back. */
    excuse(replaced) {
      for (const id of replaced.keys()) written.add(id);
    },
    after() {
      for (const id of byId.keys()) {
        const untouched = !written.has(id) && !model.replaced.has(id);
        if (untouched && !same(model.entities.get(id)?.properties, initial.get(id)?.properties))
          model.world.breaks("lossless", `the undo did not put ${id} back`);
      }
    },
  };
}
