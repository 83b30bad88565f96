import { isDeepStrictEqual as same } from "node:util";
import { unindexed } from "../../../support/awkward.ts";

/** Writes that would show if they were repeated: ids are allocated, and a counter is added to. */
export function writesTo(counter, count, isIncrement) {
  const put = (serial) => ({ put: { key: ["Order"], properties: { serial } } });
  return Array.from({ length: count }, (_, i) =>
    isIncrement(i) ? { increment: { counter, by: 1 } } : put(i),
  );
}

/** Makes some puts creates, and gives some a property that is not to be indexed. */
function varied(write, i) {
  if (!write.put) return write;
  const { key, properties } = write.put;
  const noted = { key, properties: { ...properties, memo: "text" }, unindexed: ["memo"] };
  return { [i % 2 ? "create" : "put"]: i % 3 ? write.put : noted };
}

const entitiesOf = (all) => all.flatMap(({ put, create }) => put ?? create ?? []);
const serialsOf = (all) => entitiesOf(all).map(({ properties }) => properties.serial);
const storedAs = ({ properties }) =>
  properties.memo ? { ...properties, memo: unindexed(properties.memo) } : properties;

export function writes(dice, namespace) {
  const defer = dice.chance(0.7);
  const [atomic, keepManaged] = [dice.maybe(0.4, true), dice.maybe(0.4, true)];
  // An atomic request is one commit, which must not be too big.
  const all = writesTo(namespace, dice.between(5, atomic ? 8 : 40), () => dice.chance(0.3));
  const request = { namespace, defer, atomic, keepManaged, writes: all.map(varied) };
  return {
    async play(model, operator) {
      model.begin(writing(model, request));
      await checkWrites(operator, request, await operator.start("/entities:write", request));
    },
  };
}

export function writing(model, { atomic, writes: all }) {
  const isNew = ({ serial }) => !model.changes.some(({ after }) => after.serial === serial);
  const isAsked = (after) => entitiesOf(all).some((each) => same(storedAs(each), after));
  return {
    fate: () => undefined,
    allows: (old, after) => !old.properties && isNew(after) && isAsked(after),
    committed({ length }) {
      if (atomic && length !== serialsOf(all).length)
        model.world.breaks("exactly once", `an atomic request wrote ${length} by themselves`);
    },
  };
}

/** Takes a request and its answer. The counter is named after the namespace. */
export async function checkWrites(operator, { namespace, defer, writes: all }, { id, results }) {
  const [model] = operator.models;
  if (defer) {
    const job = await operator.follow(id, { cancels: false });
    if (operator.isUnfinished(job, {})) return;
    ({ results } = await operator.ask("GET", `/entities/writes/${id}`));
  }
  const { value } = await operator.ask("GET", `/counters/${namespace}`);
  const got = {
    value,
    serials: model.all().map(({ properties }) => properties.serial),
    keys: results.flatMap(({ key }) => key?.[1] ?? []),
  };
  const [serials, keys] = [serialsOf(all), model.all().map(({ path }) => path[1])];
  if (!same(got, { value: all.length - serials.length, serials, keys }))
    model.world.breaks(
      "exactly once",
      `of ${all.length} writes: ${JSON.stringify([got, results])}`,
    );
}
