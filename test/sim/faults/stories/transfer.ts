/** A copy or a move into another namespace, from this project or another, onto entities that may be there. */
import { isDeepStrictEqual as same } from "node:util";
import { pathToJson } from "../../../../shared/datastore/values/key-json.ts";
import { DELETE, idOf } from "../model.ts";
import { changing } from "./changing.ts";
import { onlyNote } from "./items.ts";
import { pace, selection } from "./selection.ts";

export const SOURCES = { other: { project: "other", database: "(default)" } };

const mask = ({ properties }) =>
  properties.group === "b" ? { delete: true } : { set: { group: "masked" } };

/** A selection or a whole namespace, and the target with some of the same keys. */
export function twoSides(dice, namespace, nowMs, from) {
  const chosen = selection(dice, nowMs);
  const isWhole = dice.chance(0.35);
  const data = chosen.data();
  // The keys inside a cargo would follow the copy.
  const bare = ([path, properties]) => {
    const { cargo: _, ...rest } = properties ?? {};
    return [path, properties && rest];
  };
  const rows = data.rows.map(bare);
  const there = rows
    .filter(() => dice.chance(0.3))
    .map(([path, properties]) => [
      path,
      dice.chance(0.5) ? properties : { ...properties, size: 0 },
    ]);
  const source = `${namespace}-source`;
  return {
    indexes: chosen.indexes,
    fields: { ...(isWhole ? { all: true, ...pace(dice) } : chosen.fields), from },
    matches: isWhole ? ({ properties }) => properties !== DELETE : chosen.matches,
    places: {
      scope: { namespace: source, toNamespace: namespace },
      parts: [
        { namespace, rows: [...there, [["Item", "extra"], rows[0][1]]], edit: onlyNote },
        { namespace: source, project: from, rows, edit: (entity) => bare(data.edit(entity)) },
      ],
    },
  };
}

export function transfer(dice, namespace, nowMs, turn) {
  const existing = ["fail", "keep", "replace"][turn % 3];
  const [from, move] = dice.pick([["other"], ["other"], [undefined], [undefined, true]]);
  const transform = dice.maybe(0.4, "mask");
  const { fields, matches, places, indexes } = twoSides(dice, namespace, nowMs, from);
  const spec = { type: "copy", ...fields, existing, move, transform };
  const copyOf = (entity) => {
    if (!entity || !matches(entity)) return undefined;
    if (!transform) return entity.properties;
    return entity.properties.group === "b" ? undefined : { ...entity.properties, group: "masked" };
  };
  const ruleFor = ({ world, namespace: own }) => {
    const [target, source] = places.parts.map((part) => world.modelOf(part.namespace));
    const sides = { target, source, copyOf, existing, move };
    return own === namespace ? targetRule(sides) : sourceRule(sides);
  };
  return {
    indexes,
    config: { sources: SOURCES, ...(transform && { transforms: { mask } }) },
    ...changing(dice, places, spec, ruleFor),
  };
}

function targetRule({ target, source, copyOf, existing, move }) {
  /** A copy may be of any state that its source has had. A move's is of the last. */
  const statesOf = (path) => {
    const last = source.entities.get(idOf(path)) ?? {
      path,
      properties: source.lastChangeOf(path)?.before ?? DELETE,
    };
    return move ? [last] : [...(source.replaced.get(idOf(path)) ?? []), last];
  };
  return {
    once: true,
    fate: () => undefined,
    // A move counts its deletes, since a copy may be there already.
    isCounted: () => !move,
    mayFail: /is already there/,
    allows: ({ path, properties }, after) =>
      (!properties || existing === "replace" || (move && same(properties, after))) &&
      statesOf(path).some((state) => same(copyOf(state), after)),
    after() {
      for (const [id, entity] of source.initial) {
        if (source.replaced.has(id) || target.replaced.has(id) || !copyOf(entity)) continue;
        const old = existing === "replace" ? undefined : target.initial.get(id)?.properties;
        const isCopied = !old || same(old, copyOf(entity));
        const isRight = same(target.entities.get(id)?.properties, old ?? copyOf(entity));
        if (!isRight || source.entities.has(id) === Boolean(move && isCopied))
          target.world.breaks("exactly once", `the copy missed ${id}`);
      }
    },
  };
}

function sourceRule({ target, copyOf, move }) {
  return {
    once: true,
    fate: () => undefined,
    allows: (entity, after) => move && after === DELETE && copyOf(entity) !== undefined,
    /** A move writes even a copy that is already there, which guards it. */
    committed(changes, whole) {
      const written = whole.flatMap(({ insert, update }) => insert ?? update ?? []);
      for (const { id, path, before } of changes) {
        const sent = written.find(({ key }) => same(pathToJson(key.path), path));
        if (!sent || !same(target.store.plain(sent), copyOf({ path, properties: before })))
          target.world.breaks("lossless", `${id} was deleted without its copy`);
      }
    },
  };
}
