/** The fields that say which items a job is about, and the same in plain code. */
import { isItem, items } from "./items.ts";

const isNumber = (n) => typeof n === "number";
const CONDITIONS = [
  [[], () => true],
  [[["group", "=", "a"]], ({ group }) => group === "a"],
  [[["group", "in", ["a", "c"]]], ({ group }) => group === "a" || group === "c"],
  [[["n", ">=", 4]], ({ n }) => isNumber(n) && n >= 4],
  [[["n", "<", 1500]], ({ n }) => isNumber(n) && n < 1500],
];

const index = (ancestor, ...names) => ({
  kind: "Item",
  ancestor,
  columns: names.map((name) => ({ name, descending: false })),
});
const UNDER_ANCESTOR = [["n"], ["at"], ["group"], ["group", "at"]].map((names) =>
  index(true, ...names),
);
const BY_GROUP = [index(false, "group", "at")];

/** What any job takes. The low rate binds, and the high one allows three shards. */
export function pace(dice) {
  return { rate: dice.maybe(0.3, 20, 600), maxShards: dice.maybe(0.6, 1, 3, 32) };
}

/** One that is `ordered` goes with a range of `at`, and so has no range of its own. */
export function selection(dice, nowMs, { ordered, ...options } = {}) {
  const [where, holds] = dice.pick(ordered ? CONDITIONS.slice(0, 3) : CONDITIONS);
  const ancestor = dice.maybe(0.25, ["Box", 1]);
  const isUnder = ({ path }) => !ancestor || (path[0] === "Box" && path[1] === 1);
  return {
    fields: { kind: "Item", ancestor, where, scan: dice.chance(0.25), ...pace(dice) },
    matches: (entity) => isItem(entity) && isUnder(entity) && holds(entity.properties),
    isUnder,
    data: (more) => items(dice, nowMs, { ancestor, ...options, ...more }),
    indexes: [...(ancestor ? UNDER_ANCESTOR : []), ...(ordered ? BY_GROUP : [])],
  };
}
