import { unindexed } from "../../../support/awkward.ts";
import { DELETE, idOf } from "../model.ts";
import { changing } from "./changing.ts";
import { CONVERSIONS } from "./conversions.ts";
import { inOneOrAll } from "./places.ts";
import { selection } from "./selection.ts";

const EDITS = [
  [{ index: ["blurb"] }, (old) => (old.blurb === "text" ? undefined : { ...old, blurb: "text" })],
  [{ defaults: { plan: "free" } }, (old) => (old.plan ? undefined : { ...old, plan: "free" })],
  [{ set: { group: "c" } }, (old) => (old.group === "c" ? undefined : { ...old, group: "c" })],
  [{ rename: { n: "m" } }, ({ n, ...old }) => (n === undefined ? undefined : { ...old, m: n })],
  [{ remove: ["blurb"] }, ({ blurb, ...old }) => (blurb === undefined ? undefined : old)],
  [
    { unindex: ["group"] },
    (old) => (old.group.unindexed ? undefined : { ...old, group: unindexed(old.group) }),
  ],
  CONVERSIONS,
  [{ force: true }, (old) => old],
];

export function backfill(dice, namespace, nowMs, turn) {
  const { fields, matches, data, indexes } = selection(dice, nowMs);
  const [edit, edited, extra] = EDITS[turn % EDITS.length];
  const fate = (entity) => (matches(entity) ? edited(entity.properties) : undefined);
  const spec = { type: "backfill", ...fields, ...edit };
  const places = inOneOrAll(dice, namespace, (size) => data({ ...size, extra }));
  return { indexes, ...changing(dice, places, spec, () => ({ fate, once: true })) };
}

/** It is not idempotent, and moves an entity ahead in the index that the job may be walking. */
export const raise = ({ key, properties: { n, group } }) => {
  if (group === "b") return { delete: true };
  const put = group === "c" ? [{ key: [...key, "Copy", 1], properties: { group } }] : [];
  return { set: { n: typeof n === "number" ? n + 100 : 100 }, put };
};

export function transform(dice, namespace, nowMs) {
  const { fields, matches, data, indexes } = selection(dice, nowMs);
  const spec = { type: "backfill", ...fields, transform: "raise" };
  const places = inOneOrAll(dice, namespace, data);
  return {
    indexes,
    config: { transforms: { raise } },
    ...changing(dice, places, spec, (model) => raising(model, matches)),
  };
}

export function raising(model, matches) {
  return {
    once: true,
    fate(entity) {
      const { path, properties } = entity;
      if (path.at(-2) === "Copy") {
        const source = model.changes.at(-1);
        const isOfSource = source?.id === idOf(path.slice(0, -2)) && source.after?.group === "c";
        return isOfSource ? { group: "c" } : undefined;
      }
      if (!matches(entity)) return undefined;
      const { n, group } = properties;
      return group === "b" ? DELETE : { ...properties, n: typeof n === "number" ? n + 100 : 100 };
    },
    after() {
      const made = new Set(model.changes.map(({ id }) => id));
      for (const { path, after } of model.changes)
        if (path.at(-2) === "Item" && after?.group === "c" && !made.has(idOf([...path, "Copy", 1])))
          model.world.breaks("exactly once", `${idOf(path)} was changed without its copy`);
    },
  };
}
