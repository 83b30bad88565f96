/** Several jobs on the same entities at once. Each write is judged by the rule of the job that made it. */
import { isDeepStrictEqual as same } from "node:util";
import { Application } from "../application.ts";
import { DELETE, Model } from "../model.ts";
import { Operator } from "../operator.ts";
import { DAY_MS, isItem, items, msOf } from "./items.ts";
import { pace } from "./selection.ts";

const adding =
  (name) =>
  ({ properties }) => ({ set: { [name]: (properties[name] ?? 0) + 1 } });
const added = (name) => (old) => ({ ...old, [name]: (old[name] ?? 0) + 1 });

/** Each job with what it makes of an item's properties. A lost update would undo another's. */
function jobsAt(nowMs) {
  const cutoffMs = nowMs - 9 * DAY_MS;
  return [
    [{ type: "backfill", transform: "addA" }, added("a")],
    [
      { type: "backfill", transform: "addB", where: [["group", "in", ["a", "b"]]] },
      (old) => (old.group === "c" ? undefined : added("b")(old)),
    ],
    [{ type: "backfill", set: { c: 1 } }, (old) => (old.c ? undefined : { ...old, c: 1 })],
    [
      { type: "delete", where: [["group", "=", "b"]] },
      ({ group }) => (group === "b" ? DELETE : undefined),
    ],
    [
      { type: "prune", property: "at", before: new Date(cutoffMs).toISOString() },
      ({ at }) => (msOf(at) < cutoffMs ? DELETE : undefined),
    ],
  ];
}

const isLike = (a, b) => ["type", "transform", "set"].every((field) => same(a[field], b[field]));

export function rivals(dice, namespace, nowMs) {
  const { rows, edit } = items(dice, nowMs, { size: [10, 40] });
  const left = jobsAt(nowMs);
  const jobs = dice.times(2, 4, () => left.splice(dice.between(0, left.length - 1), 1)[0]);
  const paces = jobs.map(() => pace(dice));
  const hasTransform = jobs.some(([{ transform }]) => transform);
  return {
    config: hasTransform ? { transforms: { addA: adding("a"), addB: adding("b") } } : {},
    async play(shared) {
      const { world, entities, untold, replaced } = shared;
      await shared.fill(rows);
      const models = jobs.map(([, fate]) => {
        const model = Object.assign(new Model(world, namespace), { entities, untold });
        model.begin({
          once: true,
          aside: ["note", "a", "b", "c"],
          fate: (entity) => (isItem(entity) ? fate(entity.properties) : undefined),
        });
        return Object.assign(model, { replaced });
      });
      shared.judgeOf = (mutations) => {
        const { spec = {} } = world.jobs.ofPage(mutations) ?? {};
        return models[jobs.findIndex(([each]) => isLike(each, spec))] ?? shared;
      };
      const application = new Application(shared, edit);
      await Promise.all(
        jobs.map(async ([spec], i) => {
          const operator = new Operator(models[i], `${namespace}-${i}`);
          const { id } = await operator.startJob({ ...spec, kind: "Item", ...paces[i] });
          await operator.conclude(id);
        }),
      );
      await application.stop();
    },
  };
}
