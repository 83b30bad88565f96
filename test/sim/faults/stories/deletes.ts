import { DELETE, idOf } from "../model.ts";
import { changing } from "./changing.ts";
import { items } from "./items.ts";
import { inOne, inOneOrAll } from "./places.ts";
import { pace, selection } from "./selection.ts";

export function deleting(test) {
  return { once: true, fate: (entity) => (test(entity) ? DELETE : undefined) };
}

export function deleteSelection(dice, namespace, nowMs) {
  const { fields, matches, isUnder, data, indexes } = selection(dice, nowMs);
  const spec = { type: "delete", ...fields, all: true };
  // Without conditions it reads only keys, and may count one that the application has just deleted.
  const byKey = (entity) => entity.path.at(-2) === "Item" && isUnder(entity);
  const ruleFor = () => deleting(fields.where.length > 0 ? matches : byKey);
  return { indexes, ...changing(dice, inOneOrAll(dice, namespace, data), spec, ruleFor) };
}

/** The keys are in the spec, or stored beforehand. Or there are none, and the namespace is emptied. */
export function deleteKeys(dice, namespace, nowMs) {
  const data = items(dice, nowMs);
  const places = inOne(namespace, data);
  const way = dice.pick(["keys", "keys", "keyLists", "keyLists", "all"]);
  if (way === "all")
    return changing(dice, places, { type: "delete", all: true }, () => deleting(() => true));

  const keys = [...dice.times(5, 50, () => dice.pick(data.rows)[0]), ["Item", "absent"]];
  const ids = new Set(keys.map(idOf));
  const ruleFor = () => deleting(({ path, properties }) => properties && ids.has(idOf(path)));
  const keyLists = [];
  const spec = { type: "delete", ...pace(dice), ...(way === "keys" ? { keys } : { keyLists }) };
  const { play } = changing(dice, places, spec, ruleFor);
  return {
    async play(model, operator) {
      // No key is in two lists.
      const distinct = [...ids].map((id) => JSON.parse(id));
      if (way === "keyLists")
        for (const part of [distinct.slice(0, 1), distinct.slice(1)])
          keyLists.push(await operator.ask("POST", "/jobs:storeKeys", { keys: part, namespace }));
      await play(model, operator);
    },
  };
}
