import { describe, expect, it } from "vitest";
import { filter } from "../../../shared/datastore/wire/filters.ts";
import { AWKWARD, unindexed } from "../../support/awkward.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

onEveryStore("backfill", (store) => {
  const A = ["Item", { $int: "9007199254740993" }];
  const run = async (spec) =>
    (await startUpkeep(store)).run({ type: "backfill", kind: "Item", ...spec });

  it("changes one index flag and nothing else", async () => {
    await store.put([[A, { ...AWKWARD, tag: unindexed("x") }]]);
    const tagged = () => store.ids("Item", { filter: filter("tag", "EQUAL", store.value("x")) });
    expect(await tagged()).toEqual([]);
    expect((await run({ index: ["tag"] })).counts).toEqual(counts(1));
    expect(await store.get(A)).toEqual({ ...AWKWARD, tag: "x" });
    expect(await tagged()).toEqual([A[1]]);
  });

  it("puts everything back as it was when forced", async () => {
    await store.put([[A, AWKWARD]]);
    const upkeep = await startUpkeep(store);
    expect((await upkeep.run({ type: "backfill", kind: "Item", force: true })).counts).toEqual(
      counts(1),
    );
    expect(upkeep.pages.flat()).toHaveLength(1);
    expect(await store.get(A)).toEqual(AWKWARD);
  });

  it("writes only the entities that need it", async () => {
    const tags = [{ tag: unindexed(1) }, { tag: 1 }, {}];
    await store.put(range(30, (i) => [["Item", i + 1], tags[i % 3]]));
    const upkeep = await startUpkeep(store);
    const spec = { type: "backfill", kind: "Item", index: ["tag"] };
    expect((await upkeep.run(spec)).counts).toEqual(counts(10, 20));
    expect((await upkeep.run(spec)).counts).toEqual(counts(0, 30));
    expect(upkeep.pages.flat()).toHaveLength(10);
  });

  it("flags list elements, nested members and literal dotted names", async () => {
    await store.put([[A, AWKWARD]]);
    await run({ index: ["mixedFlags"], unindex: ["both", "owner.name", "items.sku", "none"] });
    expect(await store.get(A)).toEqual({
      ...AWKWARD,
      mixedFlags: ["a", "b"],
      both: AWKWARD.both.map(unindexed),
      owner: { ...AWKWARD.owner, name: unindexed("Ann") },
      "items.sku": [unindexed("a"), unindexed("b")],
    });
  });

  it("lists a value too long to index, leaves that entity alone and does the rest", async () => {
    const long = { s: unindexed("ø".repeat(751)) };
    await store.put([
      [["Item", 1], long],
      [["Item", 2], { s: unindexed("ø".repeat(750)) }],
    ]);
    expect(await run({ index: ["s"], defaults: { n: 1 } })).toMatchObject({
      state: "failed",
      counts: counts(1, 0, 1),
      failures: [
        {
          key: ["Item", 1],
          cause: '"s" is too long to index: it has 1502 bytes, and the limit is 1500',
        },
      ],
    });
    expect([await store.get(["Item", 1]), await store.get(["Item", 2])]).toEqual([
      long,
      { s: "ø".repeat(750), n: 1 },
    ]);
  });

  it("reports a member that its unindexed parent hides", async () => {
    await store.put([[A, { e: unindexed({ n: unindexed(1) }) }]]);
    expect((await run({ index: ["e.n"] })).failures[0].cause).toMatch(/unindexed as a whole/);
    await run({ index: ["e"] });
    expect(await store.get(A)).toEqual({ e: { n: 1 } });
  });

  it("gives defaults only where the property is absent", async () => {
    const present = [null, 0, "", false, []];
    await store.put([...present.map((n, i) => [["Item", i + 1], { n }]), [A]]);
    expect((await run({ defaults: { n: 7 } })).counts).toEqual(counts(1, 5));
    expect((await store.rows("Item")).map(({ entity }) => store.plain(entity).n)).toEqual([
      ...present,
      7,
    ]);
  });

  it("stores every kind of default as it was spelt", async () => {
    await store.put([[A], [["Item", 1]]]);
    const upkeep = await startUpkeep(store);
    const { "items.sku": _sku, "items.qty": _qty, ...defaults } = AWKWARD;
    await upkeep.run({ type: "backfill", kind: "Item", defaults });
    await upkeep.run(
      '{"type": "backfill", "kind": "Item", "defaults": {"d": 3.0, "i": 9007199254740993}}',
    );
    expect(await store.get(A)).toEqual({
      ...defaults,
      d: { $double: 3 },
      i: { $int: "9007199254740993" },
    });
  });
});

describe("a backfill of values that are newer than the protos", () => {
  const store = useStore();

  const flagged = { valueType: "booleanValue", booleanValue: true, unknownFields: "eAc=" };
  const novel = { valueType: "unknownValue", unknownFields: "egIBAg==" };
  const put = (id, properties) => ({ upsert: { key: store.key(["Item", id]), properties } });
  const stored = async () => (await store.rows("Item")).map(({ entity }) => entity.properties.a);

  it("keeps them, through an undo too, and does not take one for null", async () => {
    await store.db.commit([put(1, { a: flagged }), put(2, { a: novel })]);
    const upkeep = await startUpkeep(store);

    const nulls = await upkeep.run({
      type: "delete",
      kind: "Item",
      where: [["a", "=", null]],
      scan: true,
    });
    expect(nulls.counts).toEqual(counts(0, 2));
    const edit = await upkeep.run({ type: "backfill", kind: "Item", set: { b: 1 } });
    expect(edit.counts).toEqual(counts(2));
    expect(await stored()).toMatchObject([flagged, novel]);
    const gone = await upkeep.run({ type: "delete", keys: [["Item", 1]], undoFor: "1h" });
    await upkeep.followUp(gone.id, "undo");
    expect(await stored()).toMatchObject([flagged, novel]);
  });

  it("can be undone, except where one has been changed since", async () => {
    await store.db.commit([put(1, { a: flagged }), put(2, { a: novel })]);
    const upkeep = await startUpkeep(store);
    const edit = await upkeep.run({ type: "backfill", kind: "Item", set: { b: 1 }, undoFor: "1h" });
    expect(edit.counts).toEqual(counts(2));
    const edited = { ...flagged, unknownFields: "eAg=" };
    await store.db.commit([put(1, { a: edited, b: store.value(1) })]);

    expect((await upkeep.followUp(edit.id, "undo")).counts.changed).toBe(1);
    expect(await stored()).toMatchObject([edited, novel]);
    const rows = await store.rows("Item");
    expect(rows.map(({ entity }) => "b" in entity.properties)).toEqual([true, false]);
  });

  it("fails only the entity that a transform cannot be handed", async () => {
    await store.db.commit([put(1, { a: flagged }), put(2, { a: novel }), put(3, { a: flagged })]);
    const transforms = { t: () => ({ set: { b: 1 } }) };
    const upkeep = await startUpkeep(store, { config: { transforms } });
    const job = await upkeep.run({ type: "backfill", kind: "Item", transform: "t" });
    expect(job.counts).toMatchObject({ changed: 2, failed: 1 });
    expect(await stored()).toMatchObject([flagged, novel, flagged]);
  });
});
