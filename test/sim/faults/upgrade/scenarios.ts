/**
 * The jobs that the release is stopped in. `record.ts` fills the `namespaces` with `data`, runs the
 * `earlier` jobs to their ends, and starts the `job`. Each job has its rule in `rules`. `finish`
 * takes the last one from there, by default to its end with all its retries.
 */
import { checkSettled, events, pruningEvents } from "../stories/aggregate.ts";
import { raise, raising } from "../stories/backfills.ts";
import { cascading, forum, KINDS } from "../stories/cascade.ts";
import { deleting } from "../stories/deletes.ts";
import { boxed, DAY_MS, FORMATS, isItem, items, msOf, START_MS } from "../stories/items.ts";
import { keepingNewest } from "../stories/prunes.ts";
import { ADOPTING, checkAdopt, checkAudit, members, READ_ONLY, SEATS } from "../stories/readers.ts";
import { MEASURES } from "../stories/totals.ts";
import { concludeUndo, undo, undoRule } from "../stories/undo.ts";
import { checkWrites, writesTo, writing } from "../stories/writes.ts";

const namespace = "n0";
const ofItems = (fields) => ({ kind: "Item", namespace, ...fields });
const someItems = (dice) => items(dice, START_MS, { size: [30, 70] });
const isLarge = (entity) =>
  isItem(entity) && typeof entity.properties.n === "number" && entity.properties.n >= 4;
const LARGE = [["n", ">=", 4]];
const isOld = (entity) => isItem(entity) && msOf(entity.properties.at) < START_MS - 3 * DAY_MS;
const planning = () => ({
  once: true,
  fate: (entity) =>
    isItem(entity) && !entity.properties.plan ? { ...entity.properties, plan: "free" } : undefined,
});
const PLAN = { type: "backfill", kind: "Item", set: { plan: "free" } };
const RAISE = ofItems({ type: "backfill", where: LARGE, transform: "raise", undoFor: "7d" });
const CASCADE = {
  type: "delete",
  kind: "User",
  namespace,
  where: [["status", "=", "closed"]],
  cascade: true,
  undoFor: "7d",
};
const cascade = { config: { kinds: KINDS }, data: (dice) => forum(dice, START_MS) };
const transform = { config: { transforms: { raise } }, data: someItems };

async function andBack(operator, id) {
  const jobs = await operator.conclude(id);
  for (const { rule } of operator.models) rule.after?.();
  await undo(operator, jobs);
}

const undoing = (base, job, ruleFor) => ({
  ...base,
  earlier: [job],
  job: { type: "undo" },
  rules: [ruleFor, undoRule],
  finish: (operator, id, [undone]) => concludeUndo(operator, [{ id: undone }], {}, { id }),
});

const TOTALS = {
  kind: "Event",
  namespace,
  time: "at",
  every: "day",
  groupBy: ["tag"],
  measures: MEASURES,
  recheck: "3h",
};
const BUILD = { type: "aggregate", name: namespace };
const PRUNE_EVENTS = { type: "prune", kind: "Event", namespace, property: "at", olderThan: "1d" };
const pruning = () => pruningEvents(TOTALS, START_MS - DAY_MS, START_MS, true);
const totals = {
  config: { aggregates: { [namespace]: TOTALS } },
  data: (dice) => events(dice, START_MS, FORMATS.timestamp),
  onlyNotes: true,
  async finish(operator, id) {
    const job = await operator.follow(id);
    operator.isUnfinished(job, {});
    await checkSettled(operator.models[0], operator, namespace, TOTALS);
  },
};

const DEFERRED = { namespace, defer: true, writes: writesTo(namespace, 40, (i) => i % 3 === 0) };

export const SCENARIOS = {
  "a delete that reads only keys": {
    data: someItems,
    job: ofItems({ type: "delete", all: true }),
    rules: [() => deleting(({ path }) => path.at(-2) === "Item")],
  },
  "a delete by a range": {
    data: someItems,
    job: ofItems({ type: "delete", where: LARGE, undoFor: "7d" }),
    rules: [() => deleting(isLarge)],
    finish: andBack,
  },
  "a delete of keys": {
    data: (dice) => items(dice, START_MS, { size: [60, 60], ancestor: true }),
    job: { type: "delete", namespace, keys: Array.from({ length: 40 }, (_, i) => boxed(i)) },
    rules: [() => deleting((entity) => isItem(entity) && entity.path.at(-1) <= 40)],
  },
  "a cascade": { ...cascade, job: CASCADE, rules: [cascading], finish: andBack },
  "a prune by age": {
    data: someItems,
    job: ofItems({ type: "prune", property: "at", olderThan: "3d", maxEntities: 1000 }),
    rules: [() => deleting(isOld)],
  },
  "a prune by count": {
    data: someItems,
    job: ofItems({ type: "prune", property: "at", keepNewest: 4, per: "group" }),
    rules: [(model) => keepingNewest(model, { keepNewest: 4, per: "group" }, isItem)],
  },
  "a backfill of all namespaces": {
    namespaces: ["", namespace, "tenant"],
    data: (dice) => items(dice, START_MS, { size: [10, 25] }),
    job: { ...PLAN, allNamespaces: true },
    rules: [planning],
  },
  "a transform": {
    ...transform,
    job: RAISE,
    rules: [(model) => raising(model, isLarge)],
    finish: andBack,
  },
  "a dry run": {
    data: someItems,
    job: { ...PLAN, namespace, dryRun: true },
    rules: [() => READ_ONLY],
    onlyNotes: true,
    async finish(operator, id) {
      const job = await operator.follow(id, { cancels: false });
      const { length } = operator.models[0].all("Item");
      if (!operator.isUnfinished(job, {}) && job.counts.changed !== length)
        operator.world.breaks(
          "exactly once",
          `the dry run counted ${job.counts.changed} of ${length}`,
        );
    },
  },
  "an audit": {
    data: someItems,
    job: ofItems({ type: "audit" }),
    rules: [() => READ_ONLY],
    onlyNotes: true,
    finish: async (operator, id) => checkAudit(operator, await operator.conclude(id), isItem),
  },
  "an adopt": {
    config: { kinds: SEATS },
    data: members,
    job: { type: "adopt", kind: "Member", namespace },
    rules: [() => ADOPTING],
    onlyNotes: true,
    finish: async (operator, id) => checkAdopt(operator, await operator.conclude(id), () => true),
  },
  "an aggregate's first build": { ...totals, job: BUILD, rules: [() => READ_ONLY] },
  "an aggregate's rebuild after a prune": {
    ...totals,
    earlier: [BUILD, PRUNE_EVENTS],
    job: { ...BUILD, rebuild: true },
    // The last is the prune's still, since what that deleted must count.
    rules: [() => READ_ONLY, pruning],
  },
  "the undo of a cascade": undoing(cascade, CASCADE, cascading),
  "the undo of a transform": undoing(transform, RAISE, (model) => raising(model, isLarge)),
  "deferred writes": {
    data: () => ({ rows: [] }),
    job: { type: "write", ...DEFERRED },
    rules: [(model) => writing(model, DEFERRED)],
    finish: (operator, id) => checkWrites(operator, DEFERRED, { id }),
  },
};

/** The request that starts a scenario's job, after the `earlier` ones with these ids. */
export function requestFor({ type, ...fields }, earlier) {
  if (type === "undo") return [`/jobs/${earlier.at(-1)}:undo`, {}];
  return type === "write" ? ["/entities:write", fields] : ["/jobs", { type, ...fields }];
}
