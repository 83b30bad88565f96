import fc from "fast-check";
import { expect, it } from "vitest";
import { conditionFromJson, holds } from "../../../../shared/selection/where/conditions.ts";
import { AWKWARD, at, unindexed } from "../../../support/awkward.ts";
import { whole } from "../../../support/properties.ts";
import { LEGACY, onEveryStore, range, useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { ask } from "../../../support/writes.ts";

const idsOf = (entities) => entities.map((entity) => entity?.key.at(-1));

async function allOf(upkeep, request) {
  const entities = [];
  for (let page = { more: true }; page.more; entities.push(...page.entities))
    page = await ask(upkeep, "query", { kind: "Item", ...request, cursor: page.cursor });
  return entities;
}

onEveryStore("reads", (store) => {
  // The older emulator fails on its own cursor at an entity that is sorted by a list.
  it.skipIf(store.name === LEGACY)(
    "pages through mixed types in either direction, with the numbers in their order",
    async () => {
      const sorted = [
        null,
        -1.5,
        0,
        1,
        1,
        { $double: 1 },
        [9, 1.5, "z"],
        2,
        at("2020-01-01T00:00:00Z"),
        true,
        "a",
        { $double: "NaN" },
        { $key: ["A", 1] },
      ];
      await store.put([
        ...sorted.map((n, i) => [["Item", i + 1], { n }]),
        [["Item", 98], { n: unindexed(1) }],
        [["Item", 99]],
      ]);
      const upkeep = await startUpkeep(store);
      expect(idsOf(await allOf(upkeep, { orderBy: "n", limit: 2 }))).toEqual(
        range(13, (i) => i + 1),
      );
      expect(idsOf(await allOf(upkeep, { orderBy: "-n", limit: 1 }))).toEqual([
        13, 12, 7, 11, 10, 9, 8, 6, 4, 5, 3, 2, 1,
      ]);
      const counted = (where) => ask(upkeep, "count", { kind: "Item", where });
      expect(
        await Promise.all(
          [[], [["n", "=", 1]], [["n", "=", "a"]], [["n", ">", 0]], [["n", "in", [9, "z", 2]]]].map(
            counted,
          ),
        ),
      ).toEqual([15, 3, 1, 4, 2].map((count) => ({ count })));
    },
  );

  it("splits a long in, and merges it in order", async () => {
    await store.put(range(90, (i) => [["Item", i + 1], { group: `g${i % 45}`, n: (i * 7) % 90 }]));
    const where = [["group", "in", range(40, (i) => `g${i}`)]];
    const found = await allOf(await startUpkeep(store), { where, orderBy: "-n", limit: 50 });
    expect(found.map(({ properties }) => properties.n)).toEqual(
      range(90)
        .filter((i) => i % 45 < 40)
        .map((i) => (i * 7) % 90)
        .sort((a, b) => b - a),
    );
  });
});

const store = useStore();

it("agrees with a plain model for any conditions, order and page size", async () => {
  const number = fc.oneof(
    whole(-2, 4),
    fc.constantFrom(0.5, 2.5, { $double: 2 }, { $double: "-0" }),
  );
  const scalar = fc.oneof(number, fc.constantFrom("a", "b", null));
  const rows = fc.sample(
    fc.record({ group: fc.oneof(scalar, fc.array(scalar, { maxLength: 3 })), n: number }),
    { numRuns: 60, seed: 1 },
  );
  await store.put(rows.map((properties, i) => [["Item", i + 1], properties]));
  const upkeep = await startUpkeep(store);
  const condition = fc.oneof(
    fc.tuple(fc.constant("n"), fc.constantFrom("<", ">=", ">", "<="), number),
    fc.tuple(fc.constantFrom("n", "group"), fc.constantFrom("=", "!="), scalar),
    fc.tuple(
      fc.constantFrom("n", "group"),
      fc.constant("in"),
      fc.array(scalar, { minLength: 1, maxLength: 4 }),
    ),
  );
  let found = 0;
  const check = async (where, orderBy, limit, scan) => {
    const meets = (id) =>
      where.every((each) =>
        holds(conditionFromJson(each, store.home), store.entity(["Item", id], rows[id - 1]), false),
      );
    const expected = range(60, (i) => i + 1).filter(meets);
    const entities = await allOf(upkeep, { where, orderBy, limit, scan });
    expect(idsOf(entities).sort((a, b) => a - b)).toEqual(expected);
    const places = entities.map(
      ({ key, properties: { n } }) =>
        (orderBy === "__key__" ? key[1] : Number(n.$double ?? n) * (orderBy === "n" ? 1 : -1)) + 0,
    );
    expect(places).toEqual(places.toSorted((a, b) => a - b));
    expect((await ask(upkeep, "count", { kind: "Item", where, scan })).count).toBe(expected.length);
    found += expected.length;
  };
  await fc.assert(
    fc.asyncProperty(
      fc.array(condition, { maxLength: 3 }),
      fc.constantFrom("n", "-n", "__key__"),
      whole(3, 25),
      fc.boolean(),
      check,
    ),
    { seed: 3, numRuns: Number(process.env.RUNS ?? 60) },
  );
  expect(found).toBeGreaterThan(500);
});

it("sorts by several properties, or says which index that needs", async () => {
  await store.put(range(12, (i) => [["Item", i + 1], { group: "ab"[i % 2], n: i >> 2 }]));
  const upkeep = await startUpkeep(store);
  expect(idsOf(await allOf(upkeep, { orderBy: ["group", "-n"], limit: 1 }))).toEqual([
    9, 11, 5, 7, 1, 3, 10, 12, 6, 8, 2, 4,
  ]);
  expect(
    await upkeep.refusal({ kind: "Item", orderBy: ["-group", "n"] }, "/entities:query"),
  ).toMatch(/name: group\s+direction: desc\s+- name: "n"\n/);
});

it("keeps its place through empty polls, and then gives what is new", async () => {
  const upkeep = await startUpkeep(store);
  let cursor;
  const poll = async (...ids) => {
    await store.put(ids.map((id) => [["Item", id], { n: Math.floor(id / 10) }]));
    const page = await ask(upkeep, "query", { kind: "Item", orderBy: "n", cursor });
    cursor = page.cursor;
    return idsOf(page.entities);
  };
  for (const ids of [[], [10, 11], [], [], [12, 20]]) expect(await poll(...ids)).toEqual(ids);
  await store.remove(["Item", 20]);
  expect(await poll(21)).toEqual([21]);
  expect(
    await upkeep.refusal({ kind: "Item", orderBy: "-n", cursor }, "/entities:query"),
  ).toContain("cursor");
});

it("takes an in of thousands of values for about the price of its answer", async () => {
  await store.put(range(3000, (i) => [["Item", i + 1], { group: `g${i}`, n: -i }]));
  const upkeep = await startUpkeep(store);
  let reads = 0;
  upkeep.onQuery(async (_, proceed) => {
    const reply = await proceed();
    reads += Math.max(1, reply.batch.entityResults.length);
    return reply;
  });
  const where = [["group", "in", range(2500, (i) => `g${i}`)]];
  expect(
    idsOf((await ask(upkeep, "query", { kind: "Item", where, orderBy: "n" })).entities),
  ).toEqual(range(100, (i) => 2500 - i));
  expect(reads).toBeLessThan(700);
  expect(await ask(upkeep, "count", { kind: "Item", where })).toEqual({ count: 2500 });
});

it("goes on with a count that takes too long, or that Datastore cuts off", async () => {
  await store.put(range(30, (i) => [["Item", i + 1], { n: i }]));
  const upkeep = await startUpkeep(store);
  upkeep.onQuery((_, proceed, n) => {
    if (n === 1) upkeep.skewMs = 30_000;
    return proceed();
  });
  const selection = { kind: "Item", where: [["n", ">=", 10]] };
  const { count, cursor } = await ask(upkeep, "count", selection);
  expect([count, await ask(upkeep, "count", { ...selection, cursor })]).toEqual([
    undefined,
    { count: 20 },
  ]);

  upkeep.on("runAggregationQuery", async (_, proceed, n) => {
    const reply = await proceed();
    if (n === 1) reply.batch.aggregationResults[0].aggregateProperties.n.integerValue = "1000000";
    return reply;
  });
  expect(await ask(upkeep, "count", { kind: "Item" })).toEqual({ count: 30 });
});

it("looks up any number of keys, in order and losslessly", async () => {
  await store.put([[["Item", 1], AWKWARD], [["Item", 2500]]]);
  const keys = [...range(2500, (i) => ["Item", 2500 - i]), ["Item", 1]];
  const { entities } = await ask(await startUpkeep(store), "lookup", { keys });
  expect(idsOf(entities)).toEqual([2500, ...range(2498, () => undefined), 1, 1]);
  expect(entities.at(-1)).toEqual({
    key: ["Item", 1],
    properties: {
      ...AWKWARD,
      body: AWKWARD.body.$value,
      zipped: { $value: AWKWARD.zipped.$value, meaning: 22 },
    },
    unindexed: ["body", "zipped"],
  });
});

it("selects, and expands each target once, but never into Upkeep's own records", async () => {
  const upkeep = await startUpkeep(store, {
    config: { kinds: { Item: { references: { by: { kind: "User" } } } } },
  });
  await upkeep.call("PATCH", "/throttle", { paused: false });
  const seen = [
    { $key: ["User", "u"] },
    { $key: ["User", 404] },
    { $key: { namespace: "upkeep", path: ["Budget", "fleet"] } },
  ];
  await store.put([
    [["User", "u"], { name: "Ann" }],
    ...range(30, (i) => [["Item", i + 1], { by: "u", seen, to: { a: 1, b: 2 } }]),
  ]);
  const looked = [];
  upkeep.on("lookup", ({ keys }, proceed) => looked.push(keys.length) && proceed());
  const { entities } = await ask(upkeep, "query", {
    kind: "Item",
    select: ["to.a"],
    expand: ["by", "seen", "nope"],
  });
  const ann = { key: ["User", "u"], properties: { name: "Ann" } };
  expect(entities[29]).toEqual({
    key: ["Item", 30],
    properties: { to: { a: 1 } },
    expanded: { by: ann, seen: [ann, null, null], nope: null },
  });
  expect(looked).toEqual([2]);
});

it("cuts a page of large entities short, and goes on", async () => {
  const upkeep = await startUpkeep(store);
  for (const id of range(20))
    await store.put([[["Item", id + 1], { text: unindexed("x".repeat(1e6)) }]]);
  const first = await ask(upkeep, "query", { kind: "Item" });
  const second = await ask(upkeep, "query", { kind: "Item", cursor: first.cursor });
  expect([first.more, idsOf([...first.entities, ...second.entities])]).toEqual([
    true,
    range(20, (i) => i + 1),
  ]);
});

it("refuses a scan's cursor that was changed to name other entities", async () => {
  const upkeep = await startUpkeep(store);
  const [cursor] = (await ask(upkeep, "split", { kind: "Budget", parts: 2 })).cursors;
  const forged = Buffer.from(
    Buffer.from(cursor, "base64url").toString().replace('"namespace":""', '"namespace":"upkeep"'),
  ).toString("base64url");
  expect(await ask(upkeep, "scan", { kind: "Budget", cursor })).toEqual({ entities: [] });
  expect(await upkeep.refusal({ kind: "Budget", cursor: forged }, "/entities:scan")).toContain(
    "cursor",
  );
});
