import { Application } from "../application.ts";
import { DELETE } from "../model.ts";
import { DAY_MS, FORMATS } from "./items.ts";
import { pace } from "./selection.ts";
import { checkTotals, MEASURES, runAggregate } from "./totals.ts";

/** Longer than `settle` and any clock's skew. */
const SETTLED_MS = 90_000;

/** Events of the last days, and what the application does to them that an aggregate must notice. */
export function events(dice, nowMs, { write, read }) {
  let serial = 1;
  const event = (atMs) => [
    ["Event", serial++],
    { at: write(Math.round(atMs)), tag: dice.pick(["a", "b", "c"]), n: dice.between(-9, 99) },
  ];
  const rows = dice.times(10, 50, () =>
    event(nowMs - dice.pick([1000, 600_000, 5 * DAY_MS]) * dice.between(1, 2)),
  );
  // One of each in a window would cancel out, which is a documented blind spot.
  const healing = dice.pick(["late arrivals", "deletes"]);
  const editAt =
    (clock) =>
    ({ path, properties }) => {
      if (healing === "late arrivals") return event(clock.now() - dice.pick([0, 0, 600_000]));
      return read(properties.at) > nowMs - DAY_MS ? [path, DELETE] : [path, properties];
    };
  return { rows, editAt };
}

/** Builds, prunes and rebuilds while events arrive, and then compares with a plain GROUP BY. */
export function aggregate(dice, namespace, nowMs, turn) {
  const format = Object.keys(FORMATS)[turn % 4];
  const { rows, editAt } = events(dice, nowMs, FORMATS[format]);
  const definition = {
    kind: "Event",
    namespace,
    where: dice.maybe(0.3, [["n", ">=", 0]]),
    time: "at",
    format,
    every: ["minute", "hour", "day", "month"][(turn + (turn >> 2)) % 4],
    timeZone: dice.maybe(0.3, "Asia/Kolkata"),
    groupBy: ["tag"],
    measures: MEASURES,
    settle: dice.maybe(0.3, "45s"),
    recheck: "3h",
    recheckEvery: dice.maybe(0.3, "2m"),
  };
  // A prune may delete a recent event that `where` leaves out, and that would cancel out an arrival.
  const ageMs = Math.max(dice.pick([0, DAY_MS]), definition.where ? DAY_MS : 0);
  const before = new Date(nowMs - ageMs).toISOString();
  const [prunes, rebuilds] = [dice.chance(0.5), dice.chance(0.5)];
  const rebuild = { rebuild: true, ...pace(dice), maxEntities: dice.maybe(0.4, 5, 1000) };

  async function play(model, operator) {
    const { clock } = model.world;
    await model.fill(rows);
    const application = new Application(model, editAt(clock));
    await runAggregate(operator, namespace);
    const isBuilt = (await operator.ask("GET", `/aggregates/${namespace}`)).completeUntil !== null;
    if (prunes)
      await operator.finish({ type: "prune", kind: "Event", property: "at", format, before }, () =>
        pruningEvents(definition, Date.parse(before), nowMs, isBuilt),
      );
    if (rebuilds) await runAggregate(operator, namespace, rebuild);
    await application.stop();
    await checkSettled(model, operator, namespace, definition);
  }
  return { config: { aggregates: { [namespace]: definition } }, play };
}

/** A prune must leave the recent events that the aggregate counts, and may leave all until that is built. */
export function pruningEvents({ where, format = "timestamp" }, cutoffMs, nowMs, isBuilt) {
  const fate = ({ properties }) => {
    const isCounted = !where || properties?.n >= 0;
    const atMs = FORMATS[format].read(properties?.at);
    return atMs < (isCounted ? nowMs - DAY_MS : cutoffMs) ? DELETE : undefined;
  };
  return { fate, due: (entity) => isBuilt && fate(entity) === DELETE };
}

/** What a prune has deleted still counts. */
export async function checkSettled(model, operator, name, definition) {
  do await model.world.clock.sleep(SETTLED_MS);
  while ((await runAggregate(operator, name, {}, { cancels: false })).isUnfinished);
  const counted = [
    ...model.all().map(({ properties }) => properties),
    ...model.changes.map(({ before }) => before),
  ];
  await checkTotals(operator, name, definition, counted);
}
