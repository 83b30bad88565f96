import { isDeepStrictEqual as same } from "node:util";
import { formatTime, microsOf } from "../../../../shared/datastore/wire/time.ts";
import { Application } from "../application.ts";
import { DELETE, idOf } from "../model.ts";
import { changing } from "./changing.ts";
import { inOneOrAll } from "./places.ts";
import { selection } from "./selection.ts";

const renamed = (path, from, to) => path.map((part) => (part === from ? to : part));
const isCopy = ({ path }) => path.includes("Thing");

/** Items, of which a few have parts. The application only takes notes on the parts and the copies. */
export function withParts(dice, { rows, edit }) {
  const partsOf = (path) => dice.times(1, 9, (i) => [[...path, "Part", i + 1], { i }]);
  const parents = rows.filter(([path]) => path.at(-2) === "Item" && dice.chance(0.15));
  return {
    rows: [...rows, ...parents.flatMap(([path]) => partsOf(path))],
    edit: (entity) =>
      entity.path.at(-2) === "Item"
        ? edit(entity)
        : [entity.path, { ...entity.properties, note: dice.random() }],
  };
}

function copying(dice, namespace, nowMs, move) {
  const { fields, matches, data, indexes } = selection(dice, nowMs);
  const descendants = dice.chance(0.5);
  const spec = { type: "copy", ...fields, toKind: "Thing", descendants, move };
  const places = inOneOrAll(dice, namespace, (size) => withParts(dice, data(size)));
  const ruleFor = (model) => {
    const statesOf = (path) => [
      ...(model.replaced.get(idOf(path)) ?? []),
      model.entities.get(idOf(path)),
    ];
    const isWritten = (path) => model.lastChangeOf(path) !== undefined;
    const hasCopiedParent = (path) =>
      descendants && isWritten(renamed(path.slice(0, -2), "Item", "Thing"));
    const isDue = (entity) =>
      entity &&
      (matches(entity) || (entity.path.at(-2) === "Part" && hasCopiedParent(entity.path)));
    const sourceOf = (path) => renamed(path, "Thing", "Item");
    return {
      once: true,
      fate: () => undefined,
      due: () => false,
      isCounted: isCopy,
      // A retry finds the copies that the application has since taken notes on.
      mayFail: /is already there/,
      allows({ path, properties }, after) {
        if (!isCopy({ path })) return move && after === DELETE && isDue({ path, properties });
        if (properties) return false;
        if (!move)
          return statesOf(sourceOf(path)).some(
            (state) => isDue(state) && same(state.properties, after),
          );
        const last = model.changes.at(-1);
        return last?.id === idOf(sourceOf(path)) && same(last.before, after);
      },
      committed(changes) {
        if (move && changes.filter(isCopy).length * 2 !== changes.length)
          model.world.breaks("exactly once", "a move's delete and its copy were not in one commit");
      },
      after() {
        for (const [id, entity] of model.initial)
          if (
            !model.replaced.has(id) &&
            isDue(entity) &&
            !isWritten(renamed(entity.path, "Item", "Thing"))
          )
            model.world.breaks("exactly once", `the copy missed ${id}`);
      },
    };
  };
  return { indexes, ...changing(dice, places, spec, ruleFor) };
}

export const copy = (dice, namespace, nowMs) => copying(dice, namespace, nowMs, false);
export const move = (dice, namespace, nowMs) => copying(dice, namespace, nowMs, true);

/** Damages the data, and brings a selection back while the application goes on. */
export function restore(dice, _, nowMs) {
  const { fields, matches, data, indexes } = selection(dice, nowMs);
  const { rows, edit } = data();
  const existing = dice.pick(["keep", "replace"]);
  return {
    indexes,
    async play(model, operator) {
      const { store } = model;
      await model.fill(rows);
      const past = new Map(model.entities);
      const { readTime } = await store.rpc.lookup({ ...store.target, keys: [store.key(["A", 1])] });
      for (const [path, properties] of rows.filter(() => dice.chance(0.6))) {
        if (dice.chance(0.3)) await model.fill([[path, { ...properties, n: -1 }]]);
        else await store.remove(path).then(() => model.set(path, DELETE));
      }
      const fate = ({ path, properties }) => {
        const old = past.get(idOf(path));
        const isLeft = properties && (existing === "keep" || same(properties, old?.properties));
        return old && matches(old) && !isLeft ? old.properties : undefined;
      };
      const application = new Application(model, edit);
      const spec = { type: "copy", ...fields, existing, at: formatTime(microsOf(readTime)) };
      await operator.finish(spec, () => ({ fate, once: true, due: () => false }));
      await application.stop();
      for (const [id, { path }] of past)
        if (!model.replaced.has(id) && fate(model.entities.get(id) ?? { path }))
          model.world.breaks("exactly once", `the restore missed ${id}`);
    },
  };
}
