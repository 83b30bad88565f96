/** The jobs that read the application's entities and change none. */
import { onlyNote } from "./items.ts";
import { fill, inOneOrAll, whileWritten } from "./places.ts";
import { pace, selection } from "./selection.ts";

export const READ_ONLY = { fate: () => undefined, writesNothing: true };
const sumOf = (all, count) => all.reduce((sum, each) => sum + count(each), 0);

export function audit(dice, namespace, nowMs) {
  const { fields, matches, data, indexes } = selection(dice, nowMs);
  const places = inOneOrAll(dice, namespace, (size) => ({ ...data(size), edit: onlyNote }));
  // An audit changes nothing, so none of these may make a difference.
  const idle = dice.pick([{}, { dryRun: true }, { maxEntities: 0, undoFor: "1d" }]);
  return {
    indexes,
    alone: places.alone,
    async play(_, operator) {
      await fill(operator, places);
      const spec = { type: "audit", ...fields, ...idle };
      const jobs = await whileWritten(operator, places, async () => {
        if (!idle.dryRun) return operator.finish(spec, () => READ_ONLY);
        // A dry run has no retry.
        for (;;) {
          const job = await operator.follow((await operator.startJob(spec)).id, { cancels: false });
          if (!operator.isUnfinished(job, {})) return [job];
        }
      });
      checkAudit(operator, jobs, matches);
    },
  };
}

export function checkAudit({ world, models }, jobs, matches) {
  const read = sumOf(jobs, ({ report }) => report.entities);
  const there = sumOf(models, ({ all }) => all().filter(matches).length);
  if (read !== there) world.breaks("exactly once", `it audited ${read} of ${there}`);
}

export const SEATS = { Member: { unique: [["seat"]] } };
export const ADOPTING = { ...READ_ONLY, mayFail: /seat/ };

export function members(dice) {
  const member = (i) => [
    ["Hall", dice.pick([1, 1, 2]), "Member", i + 1],
    { seat: dice.between(1, 80), paid: dice.chance(0.8) },
  ];
  return { rows: dice.times(10, 50, member), edit: onlyNote };
}

export function adopt(dice, namespace) {
  const places = inOneOrAll(dice, namespace, () => members(dice));
  const [ancestor, where] = [dice.maybe(0.4, ["Hall", 1]), dice.maybe(0.4, [["paid", "=", true]])];
  const matches = ({ path, properties }) =>
    (!ancestor || path[1] === 1) && (!where || properties.paid);
  // Just enough for every seat, so it must not stop the job.
  const seatsIn = ({ rows }) =>
    seatsOf(rows.map(([path, properties]) => ({ path, properties })).filter(matches));
  const maxEntities = dice.maybe(0.4, sumOf(places.parts, seatsIn));
  const fields = { ancestor, where, maxEntities, scan: dice.chance(0.4), ...pace(dice) };
  return {
    alone: places.alone,
    config: { kinds: SEATS },
    async play(_, operator) {
      await fill(operator, places);
      const jobs = await whileWritten(operator, places, () =>
        operator.finish({ type: "adopt", kind: "Member", ...fields }, () => ADOPTING),
      );
      checkAdopt(operator, jobs, matches);
    },
  };
}

const seatsOf = (entities) => new Set(entities.map(({ properties }) => properties.seat)).size;

export function checkAdopt({ world, models }, jobs, matches) {
  const selected = models.map(({ all }) => all().filter(matches));
  const seats = sumOf(selected, seatsOf);
  const claimed = sumOf(jobs, ({ counts }) => counts.changed);
  const duplicates = jobs.at(-1).counts.failed;
  if (claimed !== seats || duplicates !== selected.flat().length - seats)
    world.breaks("exactly once", `it claimed ${claimed} of ${seats}, and listed ${duplicates}`);
}
