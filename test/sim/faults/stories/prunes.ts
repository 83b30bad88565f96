import { idOf } from "../model.ts";
import { changing } from "./changing.ts";
import { deleting } from "./deletes.ts";
import { DAY_MS, FORMATS, msOf } from "./items.ts";
import { inOneOrAll } from "./places.ts";
import { selection } from "./selection.ts";

export function pruneByAge(dice, namespace, nowMs) {
  // Times are half a day from any cutoff, so it is the same on every clock.
  const days = dice.between(1, 8);
  const cutoffMs = nowMs - days * DAY_MS;
  const cutoff = dice.pick([
    { olderThan: `${days}d` },
    { before: new Date(cutoffMs).toISOString() },
  ]);
  const format = dice.pick(Object.keys(FORMATS));
  const anyEpoch = format.startsWith("epoch") ? dice.chance(0.6) : undefined;
  const { fields, matches, data, indexes } = selection(dice, nowMs, { ordered: true, format });
  const spec = { type: "prune", ...fields, property: "at", format, anyEpoch, ...cutoff };
  const ruleFor = () =>
    deleting((entity) => matches(entity) && FORMATS[format].read(entity.properties.at) < cutoffMs);
  return { indexes, ...changing(dice, inOneOrAll(dice, namespace, data), spec, ruleFor) };
}

export function pruneByCount(dice, namespace, nowMs) {
  const [keepNewest, per] = [dice.between(1, 6), dice.pick([undefined, "group"])];
  const { fields, matches, data, indexes } = selection(dice, nowMs, {
    ordered: true,
    size: [15, 70],
  });
  const spec = { type: "prune", ...fields, property: "at", keepNewest, per };
  const ruleFor = (model) => keepingNewest(model, spec, matches);
  return { indexes, ...changing(dice, inOneOrAll(dice, namespace, data), spec, ruleFor) };
}

export function keepingNewest(model, { keepNewest, per }, matches) {
  /** An entity, as it stands, may go if at some moment enough others were newer. */
  const outranked = new WeakSet();
  const timed = () => model.all().filter((each) => matches(each) && msOf(each.properties.at) >= 0);
  /** Those of `all` that enough of the `rivals` among them are newer than. */
  const below = (all, isRival = () => true) => {
    const newer = new Map();
    return all.toSorted(newestFirst).filter((entity) => {
      const count = newer.get(entity.properties[per]) ?? 0;
      if (isRival(entity)) newer.set(entity.properties[per], count + 1);
      return count >= keepNewest;
    });
  };
  return {
    ...deleting((entity) => outranked.has(entity)),
    seen() {
      for (const entity of below(timed())) outranked.add(entity);
    },
    due: (entity) => below(timed(), ({ path }) => !model.replaced.has(idOf(path))).includes(entity),
  };
}

/** The format of `stamp` sorts as text. */
function newestFirst(a, b) {
  const order = ({ path, properties }) => [properties.at.$timestamp, ...path];
  const [own, other] = [order(a), order(b)];
  const at = own.findIndex((part, i) => part !== other[i]);
  return at < 0 ? 0 : own[at] > other[at] ? -1 : 1;
}
