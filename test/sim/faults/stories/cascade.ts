import { isDeepStrictEqual as same } from "node:util";
import { DELETE } from "../model.ts";
import { changing } from "./changing.ts";
import { stamp } from "./items.ts";
import { inOneOrAll } from "./places.ts";
import { pace } from "./selection.ts";

export const KINDS = {
  Post: {
    references: {
      author: { kind: "User", onDelete: "cascade" },
      replyTo: { kind: "Post", onDelete: "cascade" },
    },
  },
  Board: { references: { admins: { kind: "User", onDelete: "clear" } } },
};

/** Each selects the closed users. */
const ROOTS = [
  { type: "delete", where: [["status", "=", "closed"]] },
  { type: "prune", property: "seenAt", olderThan: "30d" },
];

export function cascade(dice, namespace, nowMs) {
  const spec = { ...dice.pick(ROOTS), kind: "User", cascade: true, ...pace(dice) };
  const places = inOneOrAll(dice, namespace, () => forum(dice, nowMs));
  return { config: { kinds: KINDS }, ...changing(dice, places, spec, cascading) };
}

/** Users with descendants, posts that refer to them and to each other in cycles, and lists of them. */
export function forum(dice, nowMs) {
  const [users, posts] = [dice.between(3, 15), dice.between(3, 25)];
  const user = () => ["User", dice.between(1, users)];
  let serial = 100;
  const make = {
    User: () =>
      dice.pick([
        { status: "closed", seenAt: stamp(0) },
        { status: "open", seenAt: stamp(nowMs) },
      ]),
    Post: () => ({
      author: { $key: user() },
      replyTo: dice.chance(0.4) ? { $key: ["Post", dice.between(1, posts)] } : null,
    }),
    Board: () => ({ admins: dice.times(1, 3, () => ({ $key: user() })) }),
    Photo: () => ({}),
  };
  const row = (path) => [path, make[path.at(-2)]()];
  const photo = () => row([...user(), ...dice.pick([[], ["Album", 1]]), "Photo", serial++]);
  const rows = [
    ...dice.times(users, users, (i) => row(["User", i + 1])),
    ...dice.times(posts, posts, (i) => row(["Post", i + 1])),
    ...dice.times(0, 5, (i) => row(["Board", i + 1])),
    ...dice.times(0, 30, photo),
  ];
  const edit = ({ path }) =>
    dice.pick([() => row(path), () => [path, DELETE], photo, () => row(["Post", serial++])])();
  return { rows, edit };
}

export function cascading(model) {
  const isGone = (path) => model.lastChangeOf(path)?.after === DELETE;
  const dangles = (value) => value?.$key !== undefined && isGone(value.$key);
  const fate = ({ path, properties }) => {
    if (!properties) return undefined;
    const { status, author, replyTo, admins } = properties;
    if (admins?.some(dangles))
      return { ...properties, admins: admins.filter((each) => !dangles(each)) };
    const isOrphan = path.length > 2 && isGone(path.slice(0, 2));
    return status === "closed" || isOrphan || dangles(author) || dangles(replyTo)
      ? DELETE
      : undefined;
  };
  return {
    fate,
    /** A list may lose its elements over several pages. */
    allows(entity, after) {
      const { admins } = entity.properties ?? {};
      if (!admins || !after) return same(fate(entity), after);
      const lost = admins.filter((each) => !after.admins.some((kept) => same(kept, each)));
      const kept = admins.filter((each) => !lost.includes(each));
      return (
        lost.length > 0 &&
        lost.every(dangles) &&
        same(after, { ...entity.properties, admins: kept })
      );
    },
    after() {
      for (const [id, entity] of model.entities)
        if (!model.replaced.has(id) && fate(entity) !== undefined)
          model.world.breaks("exactly once", `${id} still depends on what was deleted`);
    },
  };
}
