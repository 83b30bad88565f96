import { describe, expect, it } from "vitest";
import { compressed, longText, unindexed, user, vector } from "../../../support/awkward.ts";
import { expectEdits } from "../../../support/edits.ts";
import { LEGACY, onEveryStore, useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { put, statusesOf, write } from "../../../support/writes.ts";

const LONG = "x".repeat(3000);
const setting = (set) => ({ transform: () => ({ set }) });

onEveryStore("a replaced value", (store) => {
  it("keeps its meaning and flag while its type stays", () =>
    expectEdits(store, { set: { v: "new" } }, [
      [{ v: longText("old") }, { v: longText("new") }],
      [{ v: { $value: "old", meaning: 2 } }, { v: { $value: "new", meaning: 2 } }],
      [{ v: compressed("AAE=") }, { v: unindexed("new") }],
      [{ v: longText("new") }],
    ]));

  it("keeps them through a transform, in lists and embedded entities too", () =>
    expectEdits(
      store,
      setting({ zip: new Uint8Array([1, 2]), notes: ["a", "b"], o: { t: LONG } }),
      [
        [
          { zip: compressed("AAE="), notes: [longText("c")], o: { t: longText("d") } },
          { zip: compressed("AQI="), notes: ["a", "b"].map(longText), o: { t: longText(LONG) } },
        ],
      ],
    ));

  it("gets the meaning and flag that a transform gives it", () => {
    const set = {
      zip: { $value: new Uint8Array([1, 2]), meaning: 22 },
      plain: { $value: new Uint8Array([1, 2]), meaning: 0 },
      title: { $value: "short", unindexed: false },
      tags: { $value: ["a"], unindexed: true },
    };
    return expectEdits(store, setting(set), [
      [
        { plain: compressed("AAE="), title: longText("long") },
        {
          zip: compressed("AQI="),
          plain: unindexed({ $blob: "AQI=" }),
          title: "short",
          tags: [unindexed("a")],
        },
      ],
    ]);
  });

  // The Datastore emulator has no vectors, and adds an id to each user.
  describe.skipIf(store.name === LEGACY)("that is a vector or a user", () => {
    it("stays one", () =>
      expectEdits(
        store,
        setting({ v: [1, 2.5, 3], by: { email: "b@x", auth_domain: "example.com" } }),
        [
          [
            { v: vector(0.5), by: user("a@x") },
            { v: vector(1, 2.5, 3), by: user("b@x") },
          ],
        ],
      ));

    it("becomes a plain list if it no longer holds numbers", () =>
      expectEdits(store, { set: { v: [1, 2], w: ["a"], none: [] } }, [
        [
          { v: vector(0.5), w: vector(0.5), none: vector(0.5) },
          { v: vector(1, 2), w: [unindexed("a")], none: [] },
        ],
      ]));

    it("is made by a transform that gives its meaning", () =>
      expectEdits(
        store,
        { transform: ({ properties: { v } }) => ({ set: { v: { $value: v, meaning: 31 } } }) },
        [
          [{ v: [1, 2.5] }, { v: vector(1, 2.5) }],
          [{ v: ["a"] }, "a vector holds only numbers"],
        ],
      ));

    it("is flagged only as Datastore allows", () =>
      expectEdits(store, { index: ["v"], unindex: ["w"] }, [
        [{ v: vector(0.5) }, "meaning 31 (vector)"],
        [{ v: longText("a") }, "meaning 15 (long text)"],
        [{ v: user("a@x") }, { v: { ...user("a@x"), unindexed: undefined } }],
        [{ w: vector(0.5) }],
      ]));
  });
});

onEveryStore("an unindexed embedded entity", (store) => {
  it("takes long text from a write", async () => {
    const results = await write(await startUpkeep(store), [
      { put: { key: ["Item", 1], properties: { log: { text: LONG } }, unindexed: ["log"] } },
      put(["Item", 2], { log: unindexed({ text: LONG }) }),
    ]);
    expect(statusesOf(results)).toEqual(["created", "created"]);
    for (const id of [1, 2])
      expect(await store.get(["Item", id])).toEqual({ log: unindexed({ text: unindexed(LONG) }) });
  });

  it("takes long text from a backfill", () =>
    expectEdits(store, { set: { "log.text": LONG } }, [
      [{ log: unindexed({ n: 1 }) }, { log: unindexed({ n: 1, text: unindexed(LONG) }) }],
      [{ log: { n: 1 } }, "too long to index"],
    ]));
});

describe("a transform", () => {
  const store = useStore();

  it("copies meanings into a put", async () => {
    const kept = { zip: compressed("AAE="), body: longText("a"), v: vector(1, 2), by: user("a@x") };
    await store.put([[["Item", 1], kept]]);
    const copy = ({ properties }) => ({ put: [{ key: ["Copy", 1], properties }] });
    const upkeep = await startUpkeep(store, { config: { transforms: { copy } } });
    await upkeep.run({ type: "backfill", kind: "Item", transform: "copy" });
    expect(await store.get(["Copy", 1])).toEqual(kept);
  });

  it("cannot index compressed bytes", () =>
    expectEdits(store, setting({ zip: { $value: new Uint8Array([1]), unindexed: false } }), [
      [{ zip: compressed("AAE=") }, "a compressed blob cannot be indexed"],
    ]));
});
