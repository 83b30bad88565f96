/** How every job that changes entities is played: as a dry run, under a limit, or to its end and back. */
import { fill, whileWritten } from "./places.ts";
import { pace } from "./selection.ts";
import { undo } from "./undo.ts";

const MANNERS = ["plain", "plain", "undone", "undone", "dry", "limited"];
const sumOf = (models, count) => models.reduce((sum, model) => sum + count(model), 0);

export function changing(dice, places, spec, ruleFor, manner = dice.pick(MANNERS)) {
  const maxEntities = dice.between(0, 40);
  const undoing = { ...pace(dice), rehearses: dice.chance(0.25) };
  async function toTheEnd(operator) {
    const undoFor = manner === "undone" ? "7d" : undefined;
    const jobs = await operator.finish({ ...spec, undoFor }, ruleFor);
    for (const { rule } of operator.models) rule.after?.();
    if (undoFor) await undo(operator, jobs, undoing);
  }
  return {
    alone: places.alone,
    async play(_, operator) {
      await fill(operator, places);
      if (manner === "dry") return rehearse(operator, spec, ruleFor);
      await whileWritten(operator, places, () =>
        manner === "limited"
          ? limited(operator, { ...spec, maxEntities }, ruleFor)
          : toTheEnd(operator),
      );
    },
  };
}

/** With nobody else writing, a dry run counts just what the real one then does. */
async function rehearse(operator, spec, ruleFor) {
  const { id } = await operator.startJob({ ...spec, dryRun: true });
  const dry = await operator.follow(id, { cancels: false });
  const real = await operator.finish(spec, ruleFor);
  const promised = dry.counts.changed;
  const made = sumOf(operator.models, ({ counted }) => new Set(counted.map(({ id }) => id)).size);
  if (dry.state === "done" && real.length === 1 && promised !== made)
    operator.world.breaks("exactly once", `the dry run counted ${promised} of ${made} changes`);
}

async function limited(operator, spec, ruleFor) {
  const { world, models } = operator;
  const { maxEntities } = spec;
  operator.begin(ruleFor);
  const job = await operator.follow((await operator.startJob(spec)).id);
  const { mayFail = /^$/ } = models[0].rule;
  operator.isUnfinished(job, {
    mayFail: new RegExp(`more than maxEntities|^not deleted|${mayFail.source}`),
  });
  operator.checkCounts([job]);
  if (job.state === "done") operator.checkNoneMissed();
  // Without the application, what is left to do is known.
  const isKnown = models.every(({ replaced, rule }) => replaced.size === 0 && !rule.after);
  const left = ({ all, rule }) => all().filter((each) => rule.fate(each) !== undefined).length;
  const isBlown = job.error?.status === "OUT_OF_RANGE";
  if (isBlown && isKnown && job.counts.changed + sumOf(models, left) <= maxEntities)
    world.breaks("it finishes", `a maxEntities of ${maxEntities} stopped it too early`);
  if (job.counts.changed > maxEntities)
    world.breaks("only what was asked", `it passed a maxEntities of ${maxEntities}`);
}
