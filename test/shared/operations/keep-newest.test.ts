import fc from "fast-check";
import { expect, it } from "vitest";
import { at, unindexed } from "../../support/awkward.ts";
import { startFaulty } from "../../support/faults.ts";
import { whole } from "../../support/properties.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const PRUNE = { type: "prune", kind: "Item", property: "t" };
const second = (n) => at(new Date(1.7e12 + n * 1000).toISOString());

onEveryStore("keepNewest", (store) => {
  it("keeps the newest, breaks ties by key, and never prunes or counts what has no time", async () => {
    const times = [
      second(5),
      second(2),
      second(2),
      second(2),
      second(1),
      null,
      5,
      "x",
      [second(0)],
      unindexed(second(0)),
      9e15,
    ];
    await store.put([...times.map((t, i) => [["Item", i + 1], { t }]), [["Item", 12]]]);
    const job = await (await startUpkeep(store)).run({ ...PRUNE, keepNewest: 2 });
    expect([job.counts.changed, await store.ids("Item")]).toEqual([
      3,
      [1, 4, 6, 7, 8, 9, 10, 11, 12],
    ]);
  });

  it("keeps that many for each value, and leaves entities without one", async () => {
    const owners = ["a", 7, { $key: { namespace: "other", path: ["User", 1] } }, null];
    await store.put([
      ...range(16, (i) => [["Item", i + 1], { t: second(i), owner: owners[i % 4] }]),
      ...range(2, (i) => [["Item", `x${i}`], { t: second(0) }]),
    ]);
    await (await startUpkeep(store, { pageSize: 3 })).run({
      ...PRUNE,
      keepNewest: 1,
      per: "owner",
    });
    expect(await store.ids("Item")).toEqual([13, 14, 15, 16, "x0", "x1"]);
  });
});

const store = useStore();
const SPELLINGS = {
  timestamp: second,
  "epoch-seconds": (n, i) => (i % 2 ? n : { $double: n }),
  "iso-string": (n, i) =>
    `2026-01-10T${String(10 + n + (i % 3)).padStart(2, "0")}:00:00+0${i % 3}:00`,
};

it("agrees with a plain model for any groups, formats and page size", async () => {
  const item = fc.record({
    t: whole(0, 6),
    group: whole(0, 4),
    under: whole(0, 6),
    color: fc.constantFrom("red", "blue"),
  });
  const cases = fc.record({
    items: fc.array(item, { minLength: 10, maxLength: 50, size: "max" }),
    keepNewest: whole(1, 6),
    per: fc.constantFrom(undefined, "group", "__parent__"),
    format: fc.constantFrom(...Object.keys(SPELLINGS)),
    pageSize: whole(2, 25),
    narrowed: fc.boolean(),
  });
  const check = async ({ items, pageSize, narrowed, ...spec }) => {
    store.reset();
    // Parents are of the same kind, so that groups lie inside one another.
    await store.put(
      items.map(({ t, under, ...rest }, i) => [
        [...(under ? ["Item", under * 5] : []), "Item", i + 1],
        { ...rest, t: SPELLINGS[spec.format](t, i) },
      ]),
    );
    const numbered = items.map((each, i) => ({
      ...each,
      id: i + 1,
      order: each.under ? each.under * 5 + (i + 1) / 100 : i + 1,
    }));
    const selected = numbered.filter(({ color }) => !narrowed || color === "red");
    const groupOf = (each) => ({ group: each.group, __parent__: each.under })[spec.per];
    const newer = (a) =>
      selected.filter((b) => groupOf(a) === groupOf(b) && (b.t - a.t || b.order - a.order) > 0);
    const kept = numbered.filter(
      (each) => !selected.includes(each) || newer(each).length < spec.keepNewest,
    );

    const upkeep = await startUpkeep(store, { pageSize });
    const selection = narrowed && {
      where: [["color", "in", ["red", "green"]]],
      scan: spec.per === "group",
    };
    expect((await upkeep.run({ ...PRUNE, ...spec, ...selection })).state).toBe("done");
    await upkeep.stop();
    expect((await store.ids("Item")).sort((a, b) => a - b)).toEqual(kept.map(({ id }) => id));
  };
  await fc.assert(fc.asyncProperty(cases, check), { seed: 3, numRuns: 16, endOnFailure: true });
});

it.each([undefined, "group"])("keeps more than one pass can rank, per %s", async (per) => {
  await store.put(range(2600, (i) => [["Item", i + 1], { t: second(i >> 3), group: 1 }]));
  const job = await (await startUpkeep(store)).run({ ...PRUNE, keepNewest: 2301, per });
  expect([job.counts.changed, (await store.ids("Item"))[0]]).toEqual([299, 300]);
});

it("keeps an entity that the application renews, under faults", async () => {
  await store.put(range(40, (i) => [["Item", i + 1], { t: second(i) }]));
  const upkeep = await startFaulty(store);
  upkeep.onPage(async (_, proceed, n) => {
    if (n === 1) await store.put([[["Item", 2], { t: second(99) }]]);
    return proceed();
  });
  const { counts } = await upkeep.run({ ...PRUNE, keepNewest: 3 });
  expect([counts.changed, await store.ids("Item")]).toEqual([37, [2, 39, 40]]);
});

it.each([
  [{ keepNewest: 0 }, "at least 1"],
  [{ keepNewest: 5, olderThan: "1d" }, "exactly one"],
  [{ olderThan: "1d", per: "group" }, "only with keepNewest"],
])("refuses %j", async (fields, cause) => {
  expect(await (await startUpkeep(store)).refusal({ ...PRUNE, ...fields })).toContain(cause);
});

it("keeps its number when the application deletes those that were to be kept", async () => {
  await store.put(range(60, (i) => [["Item", i + 1], { t: second(i) }]));
  const upkeep = await startUpkeep(store, { pageSize: 10 });
  upkeep.onPage(async (_, proceed, n) => {
    if (n === 1) for (const id of [57, 58, 60]) await store.remove(["Item", id]);
    return proceed();
  });
  await upkeep.run({ ...PRUNE, keepNewest: 5, maxShards: 1 });
  expect(await store.ids("Item")).toEqual([53, 54, 55, 56, 59]);
});

it.each([
  ["keeps it if those that outranked it have gone", [2, 3], [1]],
  ["deletes it if they have not", [], [2, 3]],
])("ranks an entity again when it must be read under a lock, and %s", async (_, gone, left) => {
  await store.put(range(3, (i) => [["Item", i + 1], { t: second(i) }]));
  const upkeep = await startUpkeep(store, { pageSize: 1 });
  upkeep.onPage(async (_, proceed, n) => {
    if (n === 1) {
      for (const id of gone) await store.remove(["Item", id]);
      await store.put([[["Item", 1], { t: second(0), note: "edited" }]]);
    }
    return proceed();
  });
  await upkeep.run({ ...PRUNE, keepNewest: 2, maxShards: 1 });
  expect(await store.ids("Item")).toEqual(left);
});
