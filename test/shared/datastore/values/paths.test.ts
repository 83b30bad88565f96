import { describe, expect, it } from "vitest";
import { longText, unindexed } from "../../../support/awkward.ts";
import { expectEdits } from "../../../support/edits.ts";
import { FIRESTORE, onEveryStore, useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { ask, put, statusesOf, write } from "../../../support/writes.ts";

const [A, B] = ["a", "b"].map((name) => ({ $key: ["Part", name] }));
const LINES = { "lines.part": [A, B], "lines.count": [4, 9] };
const HOME = { "home.zip": "0150", "home.city": unindexed("Oslo") };

onEveryStore("parallel lists", (store) => {
  // The Firestore emulator does not index the members of embedded entities in a list.
  it.skipIf(store.name === FIRESTORE)("get a null where a reference is cleared", async () => {
    const references = { "lines.part": { kind: "Part", onDelete: "clear" } };
    const upkeep = await startUpkeep(store, { config: { kinds: { Order: { references } } } });
    const line = (part, count) => ({ part, count });
    await store.put([
      [A.$key, { old: true }],
      [B.$key],
      [["Order", 1], LINES],
      [["Order", 2], { lines: [line(A, 4), line(B, 9)] }],
      [["Order", 3], { "lines.part": [A, B], "lines.count": 4 }],
      [["Order", 4], { ...LINES, "lines.unit": "kg" }],
    ]);
    await upkeep.run({ type: "delete", kind: "Part", where: [["old", "=", true]], cascade: true });
    expect((await store.dump("Order")).map(([, properties]) => properties)).toEqual([
      { ...LINES, "lines.part": [null, B] },
      { lines: [line(null, 4), line(B, 9)] },
      { "lines.part": [B], "lines.count": 4 },
      { ...LINES, "lines.part": [null, B], "lines.unit": "kg" },
    ]);
  });

  it("keep their order when a gap is left among unindexed elements", () =>
    expectEdits(store, { set: { lines: [{ n: 1 }, { n: 2, note: "new" }] } }, [
      [
        { "lines.n": [4], "lines.note": [longText("old")] },
        { "lines.n": [1, 2], "lines.note": [unindexed(null), longText("new")] },
      ],
    ]));
});

const store = useStore();

describe("parallel lists", () => {
  it("get one element for each line from set and defaults", () =>
    expectEdits(store, { set: { "lines.count": 1 }, defaults: { "lines.unit": "kg" } }, [
      [LINES, { ...LINES, "lines.count": [1, 1], "lines.unit": ["kg", "kg"] }],
      [{ "lines.count": [1, 1], "lines.unit": ["g", null] }],
      [{ "lines.part": [] }],
      [{ ...LINES, "lines.count": [4] }, '"lines.count" has 1, "lines.part" has 2'],
    ]));

  it("get a list for each member of a new object", () =>
    expectEdits(store, { defaults: { "lines.size": { w: 2, h: 3 } } }, [
      [LINES, { ...LINES, "lines.size.w": [2, 2], "lines.size.h": [3, 3] }],
    ]));

  it("keep their length when the only one is replaced by another", () =>
    expectEdits(store, { remove: ["lines.count"], set: { "lines.n": 0 } }, [
      [{ "lines.count": [4, 9] }, { "lines.n": [0, 0] }],
      [
        { "lines.count": 4, "lines.tags": ["a", "b"] },
        { "lines.n": 0, "lines.tags": ["a", "b"] },
      ],
    ]));

  it("take a whole list only if it is as long as the others", () =>
    expectEdits(store, { set: { "lines.count": [7, 8] } }, [
      [LINES, { ...LINES, "lines.count": [7, 8] }],
      [{ "lines.part": [A], "lines.count": [4] }, "would be out of step"],
    ]));

  it("are shortened by a transform only all together", () => {
    const transform = ({ properties: { names, ...lists } }) => ({
      set: Object.fromEntries(names.map((name) => [name, lists[name].slice(1)])),
    });
    const names = Object.keys(LINES);
    return expectEdits(store, { transform }, [
      [
        { ...LINES, names },
        { "lines.part": [B], "lines.count": [9], names },
      ],
      [{ ...LINES, names: ["lines.count"] }, "would be out of step"],
    ]);
  });

  it("take no value by a rename from outside, and give none", () =>
    expectEdits(store, { rename: { unit: "lines.unit", "lines.note": "note" } }, [
      [{ ...LINES, unit: "kg" }, "inside a list"],
      [{ ...LINES, "lines.note": ["a", "b"] }, "several members"],
    ]));

  it("keep a meaning of their own", () => {
    const zipped = { $value: [unindexed({ $blob: "AAE=" })], meaning: 22 };
    return expectEdits(store, { rename: { "lines.a": "lines.b" }, set: { "lines.n": 1 } }, [
      [
        { "lines.a": zipped, "lines.n": [4] },
        { "lines.b": zipped, "lines.n": [1] },
      ],
    ]);
  });
});

describe("dotted names", () => {
  it("make their object not missing", async () => {
    await store.put([
      [["Item", 1], HOME],
      [["Item", 2], { home: { zip: "0150" } }],
      [["Item", 3], { homework: 1, "homes.zip": 1 }],
    ]);
    const upkeep = await startUpkeep(store);
    await upkeep.run({ type: "delete", kind: "Item", where: [["home", "missing"]], scan: true });
    expect(await store.ids("Item")).toEqual([1, 2]);
  });

  it("are removed with their object", () =>
    expectEdits(store, { remove: ["home"] }, [
      [{ ...HOME, homework: 1 }, { homework: 1 }],
      [{ ...HOME, home: null, "home.geo.lat": 59 }, {}],
    ]));

  it("are renamed with their object, and never over another", () =>
    expectEdits(store, { rename: { home: "address" } }, [
      [HOME, { "address.zip": "0150", "address.city": unindexed("Oslo") }],
      [{ ...HOME, "address.zip": "9008" }, "already has another value"],
      [{ ...HOME, address: { zip: "9008" } }, "already has another value"],
    ]));

  it("store the object that replaces theirs, and need no default", () =>
    expectEdits(store, { set: { home: { city: "Bodø" } }, defaults: { lines: [] } }, [
      [
        { ...HOME, ...LINES },
        { "home.city": unindexed("Bodø"), ...LINES },
      ],
    ]));

  it("store an object that replaces a null among them", () =>
    expectEdits(store, { set: { "home.geo": { lat: 59 } } }, [
      [
        { ...HOME, "home.geo": null },
        { ...HOME, "home.geo.lat": 59 },
      ],
    ]));

  it("become an embedded entity if a transform removes them first", () => {
    const transform = ({ properties }) => ({
      remove: ["home"],
      set: { home: { zip: properties["home.zip"] } },
    });
    return expectEdits(store, { transform }, [[HOME, { home: { zip: "0150" } }]]);
  });

  it("are edited in both forms where an entity has both", () =>
    expectEdits(store, { set: { "home.zip": 1 } }, [
      [
        { "home.zip": 2, home: { zip: 3 } },
        { "home.zip": 1, home: { zip: 1 } },
      ],
      [
        { "home.city": "Oslo", home: { zip: 3 } },
        { "home.city": "Oslo", home: { zip: 1 } },
      ],
    ]));

  it("are made for a new name whose dot is punctuation", () =>
    expectEdits(store, { set: { "No. of items": 1, "approx.": 2 } }, [
      [{}, { "No. of items": 1, "approx.": 2 }],
    ]));

  it("are kept by a select of their object", async () => {
    await store.put([[["Item", 1], { ...LINES, ...HOME }]]);
    const upkeep = await startUpkeep(store);
    const { entities } = await ask(upkeep, "query", { kind: "Item", select: ["lines"] });
    expect(entities).toEqual([{ key: ["Item", 1], properties: LINES }]);
  });

  it("share unique values with embedded entities", async () => {
    const config = { kinds: { Item: { unique: [["lines.sku"]] } } };
    const results = await write(await startUpkeep(store, { config }), [
      put(["Item", 1], { "lines.sku": ["a", null, "b"] }),
      put(["Item", 2], { lines: [{}, { sku: "b" }] }),
      put(["Item", 3], { lines: [{ sku: null }, { sku: "c" }] }),
      put(["Item", 4], { "lines.sku": "c" }),
    ]);
    expect(statusesOf(results)).toEqual(["created", "ALREADY_EXISTS", "created", "ALREADY_EXISTS"]);
  });
});
