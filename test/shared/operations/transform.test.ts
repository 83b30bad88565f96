import { describe, expect, it } from "vitest";
import { AWKWARD, at, unindexed } from "../../support/awkward.ts";
import { startFaulty } from "../../support/faults.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const JOB = { type: "backfill", kind: "Item", transform: "t" };
const using = (t, jobs) => ({ config: { transforms: { t }, jobs } });
const bump = ({ properties: { n } }) => ({ set: { n: n + 25 } });
const values = async (store, name) =>
  (await store.dump("Item")).map(([, properties]) => properties[name]);

async function bumpsOnce(store, start) {
  await store.put(range(60, (i) => [["Item", i + 1], { n: i }]));
  const upkeep = await start(store, { ...using(bump), pageSize: 7 });
  expect((await upkeep.run({ ...JOB, where: [["n", ">=", 0]] })).counts).toEqual(counts(60));
  expect(await values(store, "n")).toEqual(range(60, (i) => i + 25));
}

onEveryStore("a transform", (store) => {
  it("is applied once though it moves entities ahead in the selection", () =>
    bumpsOnce(store, startUpkeep));
});

describe("a transform", () => {
  const store = useStore();
  const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { n: i }]));

  it("is applied once under faults", () => bumpsOnce(store, startFaulty));

  it("is applied once to an entity that the application moves to another value of an in", async () => {
    await store.put(range(6, (i) => [["Item", i + 1], { n: 0, group: i < 3 ? "a" : "b" }]));
    const upkeep = await startUpkeep(store, { ...using(bump), pageSize: 3 });
    upkeep.onPage(async (_, proceed, n) => {
      const reply = await proceed();
      if (n === 1) await store.put([[["Item", 1], { n: 25, group: "b" }]]);
      return reply;
    });
    expect((await upkeep.run({ ...JOB, where: [["group", "in", ["a", "b"]]] })).counts).toEqual(
      counts(6),
    );
    expect(await values(store, "n")).toEqual(range(6, () => 25));
  });

  it("keeps the types and meanings in a list's elements that it filters and copies", async () => {
    const kept = { keep: true, text: { ...unindexed("long"), meaning: 15 }, x: { $double: 2 } };
    await store.put([[["Item", 1], { list: [{ keep: false, text: "s", x: 1 }, kept] }]]);
    const t = ({ properties: { list } }) => ({
      set: { list: list.filter(({ keep }) => keep).map((each) => ({ ...each, k: 1 })) },
    });
    await (await startUpkeep(store, using(t))).run(JOB);
    expect(await store.get(["Item", 1])).toEqual({ list: [{ ...kept, k: 1 }] });
  });

  it("fails an entity whose put has parallel lists out of step", async () => {
    await store.put([[["Item", 1], { "l.a": [1, 2], "l.b": [3, 4] }]]);
    const t = ({ properties }) => ({
      put: [{ key: ["Copy", 1], properties: { ...properties, "l.a": [2] } }],
    });
    expect((await (await startUpkeep(store, using(t))).run(JOB)).failures).toMatchObject([
      { cause: expect.stringContaining("out of step") },
    ]);
  });

  it("sees natural values, and changes only what it changes", async () => {
    await store.put([[["Item", AWKWARD.big], AWKWARD]]);
    let seen;
    const t = async (entity) => {
      seen = entity;
      const { properties: p } = entity;
      const owner = { ...p.owner, name: "Bo" };
      return {
        set: {
          ...p,
          wholeDouble: 8,
          big: p.big + 1n,
          owner,
          mixedFlags: ["b", "a"],
          copy: p.micros,
          body: "short",
        },
        remove: ["absent"],
      };
    };
    await (await startUpkeep(store, using(t))).run(JOB);
    expect(seen).toMatchObject({
      key: ["Item", 9007199254740993n],
      properties: {
        wholeDouble: 7,
        big: 9007199254740993n,
        micros: new Date("2026-01-02T03:04:05.123Z"),
        zipped: new Uint8Array([0, 1, 2, 255]),
      },
    });
    expect(await store.get(["Item", AWKWARD.big])).toEqual({
      ...AWKWARD,
      wholeDouble: { $double: 8 },
      big: { $int: "9007199254740994" },
      owner: { ...AWKWARD.owner, name: "Bo" },
      mixedFlags: [unindexed("b"), "a"],
      copy: AWKWARD.micros,
      body: unindexed("short"),
    });
  });

  it("fails only the entity on which it throws, hangs, spins or returns nonsense", async () => {
    const slips = [
      [() => JSON.parse("{"), "threw"],
      [() => Promise.reject("no"), "threw: no"],
      [() => new Promise(() => {}), "did not finish"],
      [
        () => {
          for (;;);
        },
        "did not finish",
      ],
      [() => ({ sett: {} }), '"sett"'],
      [() => ({ set: { a: undefined } }), "undefined"],
      [() => ({ set: { a: new Map() } }), "Map"],
      [() => ({ set: { a: new Date("x") } }), "Date"],
      [() => ({ set: { a: "x".repeat(2000) } }), "too long to index"],
      [() => ({ put: [{ key: ["__Stat__", 1] }] }), "reserved"],
    ];
    await items(slips.length + 3);
    const t = ({ properties: { n } }) =>
      (
        slips[n]?.[0] ??
        (() => [undefined, { delete: true }, { set: { at: new Date(0) } }][n - slips.length])
      )();
    const job = await (await startUpkeep(store, using(t, { transformTimeout: "0.5s" }))).run(JOB);
    expect(job.counts).toEqual(counts(2, 1, slips.length));
    expect(job.failures.map(({ cause }) => cause)).toEqual(
      slips.map(([, cause]) => expect.stringContaining(cause)),
    );
    expect([await store.get(["Item", 12]), await store.get(["Item", 13])]).toEqual([
      undefined,
      { n: 12, at: at("1970-01-01T00:00:00Z") },
    ]);
  });

  it("gives each entity the whole time limit, and its own result", async () => {
    await items(6);
    const result = { set: {} };
    const t = ({ properties: { n } }) => {
      for (const endMs = Date.now() + 250; Date.now() < endMs; );
      result.set.twice = 2 * n;
      return result;
    };
    const quick = ({ properties: { n } }) => Object.assign(result, { set: { thrice: 3 * n } });
    await (await startUpkeep(store, using(t, { transformTimeout: "1s" }))).run(JOB);
    await (await startUpkeep(store, using(quick))).run(JOB);
    expect((await store.dump("Item")).map(([, properties]) => properties)).toEqual(
      range(6, (n) => ({ n, twice: 2 * n, thrice: 3 * n })),
    );
  });

  it.each([
    ["at once", () => undefined],
    ["after an await", () => Promise.resolve()],
    ["after a wait", () => new Promise((resolve) => setTimeout(resolve, 20))],
  ])("gives each entity its own result if it is async and fills one object %s", async (_, wait) => {
    await items(6);
    const set = {};
    const t = async ({ properties: { n } }) => {
      const waited = wait();
      if (waited) await waited;
      set.twice = 2 * n;
      return { set };
    };
    await (await startUpkeep(store, using(t))).run(JOB);
    expect(await values(store, "twice")).toEqual(range(6, (n) => 2 * n));
  });

  it("stops when most entities fail, and a retry does the failed and the rest, once", async () => {
    await items(200);
    let broken = true;
    const t = (entity) => (broken && entity.properties.n % 4 ? JSON.parse("{") : bump(entity));
    const upkeep = await startUpkeep(store, { ...using(t), pageSize: 20 });
    const job = await upkeep.run({ ...JOB, where: [["n", ">=", 0]], maxShards: 1 });
    expect(job).toMatchObject({
      state: "failed",
      error: { message: expect.stringContaining("it stopped because") },
    });
    expect(job.counts.scanned).toBeLessThan(100);
    broken = false;
    const retry = await upkeep.followUp(job.id, "retry", { rest: true });
    expect(retry).toMatchObject({
      state: "done",
      retryOf: job.id,
      counts: counts(200 - job.counts.changed),
    });
    expect((await upkeep.followUp(job.id, "retry")).id).toBe(retry.id);
    expect(await values(store, "n")).toEqual(range(200, (i) => i + 25));
  });

  it("is retried for just its failed entities", async () => {
    await items(9);
    let broken = true;
    const upkeep = await startUpkeep(
      store,
      using((entity) => (broken && entity.properties.n < 2 ? { no: 1 } : bump(entity))),
    );
    const { id } = await upkeep.run(JOB);
    broken = false;
    const retry = await upkeep.followUp(id, "retry");
    expect([retry.counts, await values(store, "n")]).toEqual([counts(2), range(9, (i) => i + 25)]);
    expect(await upkeep.refusal({}, `/jobs/${retry.id}:retry`)).toContain("nothing in it failed");
  });

  it("fans out with put, once for each entity under faults, and is undone", async () => {
    await items(20);
    await store.put([[["Latest", 1], { n: -1 }]]);
    const before = await store.dump();
    const t = ({ key, properties }) => ({
      put: [
        { key: ["Feed"], properties },
        { key: ["Item", key[1] + 100], properties },
        { key: ["Latest", 1], properties, unindexed: ["n"] },
      ],
    });
    const upkeep = await startFaulty(store, using(t));
    const job = await upkeep.run({ ...JOB, undoFor: "1h" });
    expect(job).toMatchObject({
      counts: counts(60, 20),
      kinds: { Feed: { written: 20 }, Item: { written: 20 } },
    });
    expect([(await store.ids("Feed")).length, (await store.ids("Item")).length]).toEqual([20, 40]);
    expect(await upkeep.followUp(job.id, "undo")).toMatchObject({
      state: "done",
      counts: counts(41),
    });
    expect(await store.dump()).toEqual(before);
  });

  it("makes no copy from a stale read", async () => {
    await items(1);
    const upkeep = await startUpkeep(
      store,
      using(({ properties }) => ({ put: [{ key: ["Copy", 1], properties }] })),
    );
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await store.put([[["Item", 1], { n: "edited" }]]);
      return proceed();
    });
    await upkeep.run(JOB);
    expect(await store.get(["Copy", 1])).toEqual({ n: "edited" });
  });
});
