/** A schedule whose ticks Cloud Scheduler delivers late, twice and out of order. */
import { hasEnded } from "../../../../shared/jobs/records/job.ts";
import { Application } from "../application.ts";
import { DELETE } from "../model.ts";
import { Scheduler } from "../scheduler.ts";
import { DAY_MS, msOf, onlyNote, stamp } from "./items.ts";

const MINUTE_MS = 60_000;
/** More than a clock's skew, so that a tick is in the past for every instance. */
const LAST_TICK_LATE_MS = 30_000;

/** Enough are old for later runs to resume, and one more comes of age every ten seconds. */
function pruning(dice, nowMs) {
  const ages = [
    ...dice.times(5, 5, () => 2 * DAY_MS),
    ...(dice.chance(0.7) ? dice.times(100, 110, () => 2 * DAY_MS) : []),
    ...dice.times(40, 40, (i) => DAY_MS - 10_000 * i),
  ];
  const isOld = ({ properties }, tickMs) => msOf(properties?.at) < tickMs - DAY_MS;
  return {
    job: { type: "prune", property: "at", olderThan: "1d" },
    rows: ages.map((ms, i) => [["Item", i + 1], { at: stamp(nowMs - ms) }]),
    rule: (latestMs) => ({ fate: (entity) => (isOld(entity, latestMs()) ? DELETE : undefined) }),
    isLeft: isOld,
  };
}

/** Each run adds 1, so one that was started twice would show. */
function counting(dice) {
  return {
    job: { type: "backfill", transform: "addOne" },
    transforms: { addOne: ({ properties }) => ({ set: { n: properties.n + 1 } }) },
    rows: dice.times(5, 20, (i) => [["Item", i + 1], { n: 0 }]),
    rule: () => ({ fate: ({ properties }) => ({ ...properties, n: properties.n + 1 }) }),
    isLeft: ({ properties: { n } }, _, jobs) =>
      n < jobs.filter(({ state }) => state === "done").length || n > jobs.length,
  };
}

export function schedules(dice, namespace, nowMs, turn) {
  const { job, transforms, rows, rule, isLeft } = turn % 3 ? pruning(dice, nowMs) : counting(dice);
  const schedule = {
    cron: "* * * * *",
    timeZone: "Europe/Oslo",
    job: { ...job, kind: "Item", namespace },
  };
  const ticksMs = dice.times(2, 5, (i) => nowMs + i * MINUTE_MS);

  async function play(model, operator) {
    const { world } = model;
    const { clock, weather } = world;
    const own = () => world.jobs.all().filter((each) => each.schedule === namespace);
    const scheduler = new Scheduler(world, namespace);
    await model.fill(rows);
    model.begin({ ...rule(() => scheduler.latestMs), hasWriters: true });
    world.jobs.watchers.push(({ id, schedule }) => {
      if (schedule === namespace && !own().every(hasEnded))
        world.breaks("exactly once", `the schedule started ${id} before its last job had ended`);
    });
    const application = new Application(model, onlyNote);
    const run = async (tickMs, lateMs, options) => {
      const { outcome, job } = await scheduler.deliver(tickMs, lateMs);
      if (outcome === "failed") world.breaks("it finishes", "a tick failed");
      if (outcome !== "started") return false;
      return !operator.isUnfinished(await operator.follow(job, options), {});
    };
    const lateMs = () => (weather.strikes("task late") ? dice.spread(100, 200_000) : 0);
    await Promise.all(ticksMs.map((tickMs) => run(tickMs, lateMs())));
    await application.stop();

    const nextTickMs = () => (Math.floor(clock.now() / MINUTE_MS) + 1) * MINUTE_MS;
    while (!(await run(nextTickMs(), LAST_TICK_LATE_MS, { cancels: false })));
    const jobs = own();
    if (jobs.length !== scheduler.started)
      world.breaks("exactly once", `${scheduler.started} ticks started ${jobs.length} jobs`);
    const left = model.all().filter((entity) => isLeft(entity, scheduler.latestMs, jobs));
    if (left.length > 0) world.breaks("exactly once", `the runs got ${left[0].path} wrong`);
    const counted = jobs.reduce((sum, { tally }) => sum + tally.counts.changed, 0);
    // The record of a job that stopped leaves out what its open shards did.
    if (jobs.every(({ open }) => open.length === 0) && counted !== model.changes.length)
      world.breaks("exactly once", `it counted ${counted} and made ${model.changes.length}`);
  }
  return { config: { transforms, schedules: { [namespace]: schedule } }, play };
}
