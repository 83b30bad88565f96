/** How every job that changes entities is played: as a dry run, under a limited, or to its end and back. */
import { isDeepStrictEqual as same } from "node:util";
import { Application } from "../application.ts";
import { idOf } from "../model.ts";

export function changing(dice, { rows, edit }, spec, ruleFor) {
  const manner = dice.pick(["plain", "plain", "undone", "undone", "dry", "limited"]);
  return async (model, operator) => {
    await model.fill(rows);
    const rule = ruleFor(model);
    if (manner === "dry") return rehearse(model, operator, spec, rule);
    const application = new Application(model, edit);
    if (manner === "limited") await limited(model, operator, spec, rule, dice.between(0, 40));
    else {
      const jobs = await operator.finish(
        { ...spec, undoFor: manner === "undone" ? "7d" : undefined },
        rule,
      );
      await rule.after?.(jobs);
      if (manner === "undone") await undo(model, operator, jobs);
    }
    await application.stop();
  };
}

/** With nobody else writing, a dry run counts just what the real one then does. */
async function rehearse(model, operator, spec, rule) {
  const { id } = await operator.start("/jobs", {
    ...spec,
    namespace: model.namespace,
    dryRun: true,
  });
  const dry = await operator.follow(id, { cancels: false });
  const real = await operator.finish(spec, rule);
  const [promised, made] = [dry.counts.changed, new Set(model.counted.map(({ id }) => id)).size];
  if (dry.state === "done" && real.length === 1 && promised !== made)
    model.world.breaks("exactly once", `the dry run counted ${promised} of ${made} changes`);
}

async function limited(model, operator, spec, rule, maxEntities) {
  model.begin(rule);
  const { id } = await operator.start("/jobs", {
    ...spec,
    namespace: model.namespace,
    maxEntities,
  });
  const job = await operator.follow(id);
  operator.isUnfinished(job, { mayFail: /more than maxEntities|^not deleted/ });
  operator.checkCounts([job]);
  const isBlown = job.error?.status === "OUT_OF_RANGE";
  if (job.state === "done" && model.missed().length > 0)
    model.world.breaks("exactly once", `the job missed ${model.missed()}`);
  // Without the application, what is left to do is known.
  const left = model.all().filter((entity) => rule.fate(entity) !== undefined).length;
  if (
    isBlown &&
    model.replaced.size === 0 &&
    !rule.after &&
    job.counts.changed + left <= maxEntities
  )
    model.world.breaks("it finishes", `a maxEntities of ${maxEntities} stopped it too early`);
  if (job.counts.changed > maxEntities)
    model.world.breaks("only what was asked", `it passed a maxEntities of ${maxEntities}`);
}

/** Each entity may go back to an earlier state only if the application has not written it since. */
async function undo(model, operator, jobs) {
  const { changes, initial, replaced } = model;
  const writtenBefore = new Set(replaced.keys());
  const allows = ({ path, properties, by }, after) =>
    by !== "application" &&
    changes.some(({ id, before }) => id === idOf(path) && same(before, after)) &&
    (properties !== null || changes.findLast(({ id }) => id === idOf(path)).after === null);
  const rule = { fate: () => undefined, allows, mayFail: /^not restored/ };
  model.begin(rule);
  const undos = [];
  for (const { id } of jobs.toReversed()) {
    do {
      const started = await operator.start(`/jobs/${id}:undo`, {});
      undos.push(await operator.follow(started.id, { cancels: undos.length < 2 }));
    } while (operator.isUnfinished(undos.at(-1), rule));
  }
  operator.checkCounts(undos);
  for (const { id } of changes) {
    const untouched = !writtenBefore.has(id) && !model.replaced.has(id);
    if (untouched && !same(model.entities.get(id)?.properties, initial.get(id)?.properties))
      model.world.breaks("lossless", `the undo did not put ${id} back`);
  }
}
