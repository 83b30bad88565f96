/** A diff's report must equal a plain comparison. Nobody writes meanwhile, since it is no snapshot. */
import { isDeepStrictEqual as same } from "node:util";
import { formatTime, microsOf } from "../../../../shared/datastore/wire/time.ts";
import { withParts } from "./copies.ts";
import { fill, inOneOrAll } from "./places.ts";
import { selection } from "./selection.ts";
import { SOURCES, twoSides } from "./transfer.ts";

export function diff(dice, namespace, nowMs, turn) {
  const story = turn % 2 ? ofKinds(dice, namespace, nowMs) : ofNamespaces(dice, namespace, nowMs);
  const { fields, places, pairsOf, indexes } = story;
  const isPast = dice.chance(0.4);
  return {
    indexes,
    alone: places.alone,
    config: { sources: SOURCES },
    async play({ store, world }, operator) {
      await fill(operator, places);
      const { readTime } = await store.rpc.lookup({ ...store.target, keys: [store.key(["A", 1])] });
      const spec = {
        type: "diff",
        ...fields,
        at: isPast ? formatTime(microsOf(readTime)) : undefined,
      };
      let job;
      // It has no retry, so one that stops is started again.
      for (let tries = 0; !job || operator.isUnfinished(job, {}); tries++)
        job = await operator.follow((await operator.startJob(spec)).id, { cancels: tries < 2 });
      const { samples: _, ...got } = job.report;
      const wanted = { same: 0, different: 0, missing: 0, extra: 0 };
      for (const pair of pairsOf(operator.models)) wanted[verdictOn(pair)]++;
      if (!same(got, wanted))
        world.breaks("exactly once", `the diff and the model: ${JSON.stringify([got, wanted])}`);
    },
  };
}

function verdictOn([source, target]) {
  if (!source || !target) return source ? "missing" : "extra";
  return same(source.properties, target.properties) ? "same" : "different";
}

/** Each entity that is selected on either side, beside its counterpart. */
function paired(sources, targets, isSelected) {
  const ids = new Set([...sources.keys(), ...targets.keys()]);
  return [...ids]
    .map((id) => [sources.get(id), targets.get(id)])
    .filter((pair) =>
      pair.some((entity, i) => entity && isSelected(entity, [sources, targets][i])),
    );
}

function ofNamespaces(dice, namespace, nowMs) {
  const sides = twoSides(dice, namespace, nowMs, dice.maybe(0.6, "other"));
  const pairsOf = ([target, source]) => paired(source.entities, target.entities, sides.matches);
  return { ...sides, pairsOf };
}

function ofKinds(dice, namespace, nowMs) {
  const { fields, matches, data, indexes } = selection(dice, nowMs);
  const descendants = dice.chance(0.6);
  const renamed = (path, from, to) => path.map((part) => (part === from ? to : part));
  const both = (size) => {
    const all = withParts(dice, data(size)).rows.filter(([path]) => path.includes("Item"));
    const things = all
      .filter(() => dice.chance(0.8))
      .map(([path, old]) => [
        renamed(path, "Item", "Thing"),
        dice.chance(0.8) ? old : { ...old, size: 0 },
      ]);
    // A part is only compared under its item, so each side keeps the items that have parts.
    const isParent = ([path]) => all.some(([each]) => same(each.slice(0, -2), path));
    const hasThing = ([path]) => things.some(([each]) => same(each, path.slice(0, -2)));
    const isOrphan = (row) => row[0].at(-2) === "Part" && !hasThing(row);
    const kept = all.filter((row) => isParent(row) || dice.chance(0.9));
    return { rows: [...kept, ...things.filter((row) => !isOrphan(row))] };
  };
  const places = inOneOrAll(dice, namespace, both, 0.6);
  const sideOf = (model, kind) =>
    new Map(
      model
        .all()
        .filter(({ path }) => path.includes(kind))
        .map(({ path, properties }) => ({ path: renamed(path, kind, "Item"), properties }))
        .map((entity) => [JSON.stringify(entity.path), entity]),
    );
  const isSelected = (entity, side) =>
    entity.path.at(-2) === "Part"
      ? descendants && matches(side.get(JSON.stringify(entity.path.slice(0, -2))))
      : matches(entity);
  return {
    places,
    fields: { ...fields, toKind: "Thing", descendants },
    indexes: [...indexes, ...indexes.map((index) => ({ ...index, kind: "Thing" }))],
    pairsOf: (models) =>
      models.flatMap((model) => paired(sideOf(model, "Item"), sideOf(model, "Thing"), isSelected)),
  };
}
