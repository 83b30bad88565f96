import { expect, it } from "vitest";
import { at, unindexed } from "../../../support/awkward.ts";
import { gate } from "../../../support/calls.ts";
import { onEveryStore, range, useStore } from "../../../support/stores.ts";
import { counts, startUpkeep } from "../../../support/upkeep.ts";
import { ask, put, statusesOf, write } from "../../../support/writes.ts";

const config = {
  kinds: {
    User: { unique: [["email"], ["team", "seat"]] },
    Order: { sequence: "number", timestamps: { created: "createdAt", updated: "updatedAt" } },
    Doc: { history: true },
  },
};
const user = (id, email, others) => put(["User", id], { email, ...others });
const tryAll = async (upkeep, ...writes) => statusesOf(await write(upkeep, writes));

onEveryStore("under concurrent writers", (store) => {
  it("one gets a unique value, and each a number of its own", async () => {
    const instances = [await startUpkeep(store, { config }), await startUpkeep(store, { config })];
    const all = (make) =>
      Promise.all(range(8, async (i) => (await write(instances[i % 2], [make(i)]))[0]));
    expect(statusesOf(await all((i) => user(i + 1, "a"))).sort()).toEqual([
      ...range(7, () => "ALREADY_EXISTS"),
      "created",
    ]);
    expect((await all(() => put(["Order"]))).map(({ sequence }) => sequence).sort()).toEqual(
      range(8, (i) => i + 1),
    );
  });
});

const store = useStore();

it("keeps values unique alone, together and in lists, but not nulls", async () => {
  const upkeep = await startUpkeep(store, { config });
  const seat = (id, team, seat) => user(id, null, { team, seat });
  const results = await write(upkeep, [
    user(1, "a"),
    user(2, ["b", "a"]),
    user(3, "b"),
    seat(4, 1, 1),
    seat(5, 1, 2),
    seat(6, 1, { $double: 2 }),
    seat(7, 1),
    seat(8, 1),
    user(1, "c"),
    user(2, "a"),
  ]);
  expect(results.flatMap(({ error }) => error?.message ?? [])).toEqual([
    'email "a" must be unique, and ["User",1] has it',
    'seat 2 with team 1 must be unique, and ["User",5] has it',
  ]);
  expect(statusesOf(await write(upkeep, [user(9, "a")], { namespace: "other" }))).toEqual([
    "created",
  ]);
});

it("frees a value however its entity changes or goes", async () => {
  const upkeep = await startUpkeep(store, { config });
  await tryAll(upkeep, ...range(4, (i) => user(i + 1, `e${i}`)));
  await upkeep.run({ type: "delete", keys: [["User", 1]] });
  await store.remove(["User", 2]);
  await store.put([[["User", 3], { email: "moved" }]]);
  expect(await tryAll(upkeep, ...range(4, (i) => user(i + 11, `e${i}`)))).toEqual([
    "created",
    "created",
    "created",
    "ALREADY_EXISTS",
  ]);
  await tryAll(upkeep, ...[4, 11, 12, 13].map((id) => ({ delete: ["User", id] })));
  expect(await store.ids("Claim", {}, "upkeep")).toEqual([]);
});

it("lets only one take a freed value when its old owner comes back for it", async () => {
  const upkeep = await startUpkeep(store, { config });
  await tryAll(upkeep, user(1, "a"));
  await store.put([[["User", 1], { email: "b" }]]);
  const [reached, released] = [gate(), gate()];
  upkeep.onPage(async (_, proceed, n) => {
    if (n === 1) await (reached.open() ?? released);
    return proceed();
  });
  const newcomer = tryAll(upkeep, user(2, "a"));
  await reached;
  expect(await tryAll(upkeep, user(1, "a"))).toEqual(["updated"]);
  released.open();
  expect(await newcomer).toEqual(["ALREADY_EXISTS"]);
});

it("adopts existing entities, and lists their duplicates", async () => {
  await store.put(range(60, (i) => [["User", i + 1], { email: `e${i % 57}` }]));
  const upkeep = await startUpkeep(store, { config, pageSize: 10 });
  const job = await upkeep.run({ type: "adopt", kind: "User" });
  expect(job.counts).toEqual(counts(57, 0, 3));
  expect(job.failures.map(({ cause }) => /"(e\d)"/.exec(cause)[1]).sort()).toEqual([
    "e0",
    "e1",
    "e2",
  ]);
  expect(await tryAll(upkeep, user(99, "e30"))).toEqual(["ALREADY_EXISTS"]);
  expect((await upkeep.run({ type: "adopt", kind: "User" })).counts).toEqual(counts(0, 57, 3));
});

it("numbers new entities above the existing ones, and never reuses a number", async () => {
  await store.put([
    [["Order", 1], { number: 41 }],
    [["Order", 2], { number: at("2020-01-01T00:00:00Z") }],
  ]);
  const upkeep = await startUpkeep(store, { config });
  const numbers = async (writes, options) =>
    (await write(upkeep, writes, options)).flatMap(({ sequence }) => sequence ?? []);
  expect(
    await numbers([
      put(["Order", 3], { number: 1 }),
      { delete: ["Order", 3] },
      put(["Order", 1], { number: 7, paid: true }),
    ]),
  ).toEqual([42]);
  expect((await store.get(["Order", 1])).number).toBe(41);
  expect(
    await numbers([put(["Order", 3]), put(["Order"], { number: 100 }), put(["Order"])], {
      keepManaged: true,
    }),
  ).toEqual([43, 100, 101]);
});

it("stamps an entity when it is created, and whenever it changes", async () => {
  const upkeep = await startUpkeep(store, { config });
  await tryAll(upkeep, put(["Order", 1], { n: 1, createdAt: "mine" }));
  const first = await store.get(["Order", 1]);
  expect(first.createdAt).toEqual(first.updatedAt);
  upkeep.skewMs = 3_600_000;
  expect(
    await tryAll(upkeep, put(["Order", 1], { n: 1 }), put(["Order", 1], { ...first, n: 2 })),
  ).toEqual(["unchanged", "updated"]);
  const second = await store.get(["Order", 1]);
  expect(second).toEqual({ ...first, n: 2, updatedAt: expect.anything() });
  expect(
    Date.parse(second.updatedAt.$timestamp) - Date.parse(first.updatedAt.$timestamp),
  ).toBeGreaterThan(3_000_000);
});

it("records each change in its own commit, to be read and pruned", async () => {
  const upkeep = await startUpkeep(store, { config });
  const key = ["Doc", 1];
  await tryAll(upkeep, put(key, { a: 1, b: 1, same: 1 }), put(key, { a: 2, c: 1, same: 1 }), {
    update: { key, properties: { a: 2 } },
  });
  upkeep.skewMs = -3_600_000;
  await tryAll(upkeep, { delete: key });
  expect(upkeep.pages.map((page) => page.length)).toEqual([3, 2]);
  const { entities } = await ask(upkeep, "query", { kind: "DocHistory", ancestor: key });
  expect(entities.map(({ properties: { at, ...change } }) => change)).toEqual([
    { action: "created", old: {}, new: { a: 1, b: 1, same: 1 } },
    { action: "updated", old: { a: 1, b: 1 }, new: { a: 2, c: 1 } },
    { action: "deleted", old: { a: 2, c: 1, same: 1 }, new: {} },
  ]);
  upkeep.skewMs = 60_000;
  expect(
    (await upkeep.run({ type: "prune", kind: "DocHistory", property: "at", olderThan: "1s" }))
      .counts,
  ).toEqual(counts(3));
});

it("records a change of a value near 1 MiB", async () => {
  const upkeep = await startUpkeep(store, { config });
  const [a, b] = ["a", "b"].map((letter) => unindexed(letter.repeat(1_000_000)));
  for (const text of [a, b]) await tryAll(upkeep, put(["Doc", 1], { text }));
  const sides = (await store.dump("DocHistory")).map(([, record]) =>
    [record.old, record.new].map(({ $value }) => $value.text?.$value[0]),
  );
  expect(sides).toEqual([
    [undefined, "a"],
    ["a", undefined],
    [undefined, "b"],
  ]);
});
