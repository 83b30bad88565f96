/** Jobs on strict kinds, while callers write to the same entities through Upkeep. */
import { isDeepStrictEqual as same } from "node:util";
import { idOf } from "../model.ts";

const OLD = { $timestamp: "2020-01-01T00:00:00Z" };
const restrict = (kind) => ({ kind, onDelete: "restrict" });
const REFERENCES = { club: "Club", mentor: "Player" };
const MAY_FAIL = /must be unique|^not deleted|^not restored|which does not exist/;

const config = {
  kinds: {
    Player: {
      strict: true,
      unique: [["handle"]],
      timestamps: { created: "createdAt", updated: "updatedAt" },
      sequence: "number",
      unindexed: ["motto"],
      history: true,
      references: { club: restrict("Club"), mentor: restrict("Player") },
    },
    Club: { strict: true },
    Charter: { strict: true, protected: true },
  },
  transforms: {
    // Handles collide, and some players bring a guest or leave.
    rehandle({ key: [, id], properties: { wish, club, visits } }) {
      if (wish % 7 === 0) return { delete: true };
      const guest = { key: ["Player", `guest${id}`], properties: { handle: wish + 1, club } };
      return { set: { handle: wish, visits: visits + 1 }, put: wish % 3 === 0 ? [guest] : [] };
    },
  },
};

export function strict(dice, namespace) {
  const size = dice.between(8, 30);
  const [anyPlayer, anyClub] = [() => dice.between(1, size + 3), () => dice.between(1, 6)];
  const anyHandle = () => dice.between(1, 2 * size);
  const isOld = () => dice.chance(0.7);
  const rows = [
    [["Charter", 1], {}],
    ...dice.times(5, 5, (i) => [["Club", i + 1], {}]),
    ...dice.times(size, size, (i) => [
      ["Player", i + 1],
      {
        handle: 2 * i,
        wish: anyHandle(),
        visits: 0,
        old: isOld(),
        club: dice.chance(0.3) ? dice.between(1, 3) : null,
        mentor: dice.chance(0.4) ? dice.between(1, size) : null,
        number: i + 1,
        createdAt: OLD,
        updatedAt: OLD,
      },
    ]),
  ];
  const update = (properties) => ({ update: { key: ["Player", anyPlayer()], properties } });
  const anyWrite = () =>
    dice.pick([
      () => update({ handle: anyHandle() }),
      () => update({ club: anyClub(), motto: "onward" }),
      () => update({ mentor: anyPlayer() }),
      () => ({ create: { key: ["Player", anyPlayer()], properties: { handle: anyHandle() } } }),
      () => ({ put: { key: ["Club", anyClub()], properties: {} } }),
      () => ({
        delete: dice.pick([
          ["Player", anyPlayer()],
          ["Club", anyClub()],
          ["Charter", 1],
        ]),
      }),
    ])();
  const specs = [
    { type: "backfill", kind: "Player", transform: "rehandle", where: [["visits", "=", 0]] },
    { type: "delete", kind: "Player", where: [["old", "=", true]] },
    { type: "delete", kind: "Club", all: true },
  ];

  return {
    config,
    async play(model, operator) {
      const { weather } = model.world;
      const run = async (path, body) => {
        const job = await operator.follow((await operator.start(path, body)).id);
        const isUnfinished = operator.isUnfinished(job, { mayFail: MAY_FAIL });
        return { ...job, isUnfinished };
      };
      await model.fill(rows);
      const rules = new Rules(model, size);
      model.begin({ allows: () => true, hasWriters: true, committed: rules.check });
      while ((await run("/jobs", { type: "adopt", kind: "Player", namespace })).isUnfinished);

      let [left, writing] = [25, []];
      const send = (writes) =>
        writing.push(
          operator.ask("POST", "/entities:write", { namespace, writes, atomic: dice.chance(0.3) }),
        );
      const write = () => {
        if (left-- <= 0) return;
        if (dice.chance(0.7)) return send(dice.times(1, 3, anyWrite));
        // Several callers want one free handle at once.
        const handle = 1000 + left;
        dice.times(2, 4, () => send([update({ handle })]));
      };
      model.onRead = () => !weather.calm && dice.chance(0.15) && write();
      const spec = { ...dice.pick(specs), namespace, undoFor: "7d" };
      const other = dice.chance(0.3) && run("/jobs", { ...dice.pick(specs.slice(1)), namespace });
      const [{ id }] = await Promise.all([run("/jobs", spec), other]);
      if (dice.chance(0.5)) {
        rules.isUndoing = true;
        await run(`/jobs/${id}:undo`, {});
      }
      left = 0;
      await Promise.all(writing);
    },
  };
}

/** Checks a kind's rules against the model after each commit. */
class Rules {
  isUndoing = false;
  #earlier = [];

  constructor(model, highest) {
    Object.assign(this, { model, highest });
  }

  check = (changes) => {
    const players = changes.filter(({ path }) => path.at(-2) === "Player");
    const histories = changes.filter(({ path }) => path.at(-2) === "PlayerHistory");
    const handles = this.model.all("Player").map(({ properties }) => properties.handle);
    this.#expect(new Set(handles).size === handles.length, `the handles are ${handles}`);
    this.#expect(this.model.all("Charter").length === 1, "a protected entity was deleted");
    for (const change of changes) if (!change.after) this.#checkUnreferred(change);

    // One request may delete an entity and create it again.
    const wasDeleted = (id) =>
      histories.some(
        ({ path, after }) => idOf(path.slice(0, 2)) === id && after.action === "deleted",
      );
    const fresh = players
      .filter((change) => change.after && !this.#isRestored(change))
      .map((change) => (wasDeleted(change.id) ? { ...change, before: null } : change));
    for (const change of fresh) this.#checkWritten(change);
    const numbers = fresh.flatMap(({ before, after }) => (before ? [] : after.number));
    const isNext = numbers.sort((a, b) => a - b).every((n) => n > this.highest);
    this.#expect(isNext && new Set(numbers).size === numbers.length, `it numbered ${numbers}`);
    this.highest = Math.max(this.highest, ...numbers);

    for (const { id, before, after } of players) {
      const own = histories.filter(({ path }) => idOf(path.slice(0, 2)) === id);
      this.#expect(same(before, after) || own.length > 0, `${id} changed without history`);
      this.#earlier.push({ id, before });
    }
  };

  /** An undo puts back exactly what was there. */
  #isRestored({ id, after }) {
    return this.isUndoing && this.#earlier.some((old) => old.id === id && same(old.before, after));
  }

  #checkUnreferred({ id }) {
    for (const { path, properties } of this.model.all("Player"))
      for (const [name, kind] of Object.entries(REFERENCES))
        this.#expect(idOf([kind, properties[name]]) !== id, `${path} refers to the deleted ${id}`);
  }

  #checkWritten({ id, before, after }) {
    if (same(before, after)) return;
    for (const [name, kind] of Object.entries(REFERENCES))
      if (after[name] && after[name] !== before?.[name])
        this.#expect(this.model.entities.has(idOf([kind, after[name]])), `${id} dangles`);
    const isKept = (name) => after[name] && (!before || same(before[name], after[name]));
    this.#expect(isKept("number") && isKept("createdAt"), `${id} lost its number or its time`);
    this.#expect(!same(after.updatedAt ?? OLD, OLD), `${id} was not stamped`);
    this.#expect(!after.motto || after.motto.unindexed, `${id} has its motto indexed`);
    this.#expect(!(after.visits > 1), `${id} was transformed twice`);
  }

  #expect(holds, otherwise) {
    if (!holds) this.model.world.breaks("the kind's rules", otherwise);
  }
}
