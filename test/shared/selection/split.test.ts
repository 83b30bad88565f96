import { createHash } from "node:crypto";
import { describe, expect, it } from "vitest";
import { keyOrder } from "../../../shared/datastore/wire/order.ts";
import { queryOf } from "../../../shared/selection/ranges/range.ts";
import { Selector } from "../../../shared/selection/ranges/selector.ts";
import { split } from "../../../shared/selection/splitting/split.ts";
import { at } from "../../support/awkward.ts";
import { fault, gate } from "../../support/calls.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const N = 5000;
const hash = (i) => createHash("md5").update(String(i)).digest("hex");
const stamp = (ms) => at(new Date(ms).toISOString());
const OLD = { where: [["t", "<", at("2030-01-01T00:00:00Z")]] };

const SHAPES = {
  "scattered ids": [(i) => [["Item", Number.parseInt(hash(i).slice(0, 13), 16) + 1]]],
  "sequential ids": [(i) => [["Item", 5e9 + i]]],
  "names with a long common prefix": [(i) => [["Item", `${"tenant/".repeat(40)}${i}`]]],
  "names beyond ASCII": [(i) => [["Item", `${"語😀\ue000é".match(/./gu)[i % 4]}${hash(i)}`]]],
  "ids and names": [(i) => [["Item", i % 2 ? i : hash(i)]]],
  "90% of the ids in 1% of their range": [(i) => [["Item", i % 10 ? 1e9 + i : i * 1e6 + 10]]],
  "children of one parent": [
    (i) => [["Org", "a", "Team", 1, "Item", i + 1]],
    { ancestor: ["Org", "a"] },
  ],
  "children of many parents": [(i) => [["Org", 1 + (i % 500), "Item", hash(i)]]],
  "skewed timestamps": [(i) => [["Item", i + 1], { t: stamp(i % 10 ? 1.7e12 + i : i * 2e8) }], OLD],
  "one timestamp": [(i) => [["Item", i + 1], { t: stamp(1e12) }], OLD],
  "doubles and integers": [
    (i) => [["Item", i + 1], { t: i % 4 ? (i - 3000) / 7.5 : i }],
    { where: [["t", "<", 1e6]] },
  ],
  "an equality": [(i) => [["Item", hash(i)], { t: "a" }], { where: [["t", "=", "a"]] }],
};

async function expectEvenSplit(store, db, selection = {}) {
  const shares = await split(
    db,
    new Selector({ kind: "Item", ...selection }, store.home).ranges(),
    4,
    500,
  );
  const keysOf = async (each) =>
    (await store.db.queryUpTo(store.home, queryOf(each, store.home), 1e6)).rows.map(({ entity }) =>
      keyOrder(entity.key),
    );
  const keys = await Promise.all(
    shares.map(async ({ segments }) => (await Promise.all(segments.map(keysOf))).flat()),
  );
  expect([keys.flat().length, new Set(keys.flat()).size]).toEqual([N, N]);
  expect(shares).toHaveLength(4);
  expect(Math.max(...keys.map(({ length }) => length))).toBeLessThan(N * 0.45);
}

describe("splitting", () => {
  const store = useStore();

  it.each(Object.keys(SHAPES))("deals %s evenly, with and without __scatter__", async (name) => {
    const [row, selection] = SHAPES[name];
    await store.put(range(N, row));
    await expectEvenSplit(store, store.db, selection);
    const unsampled = store.dbWith({
      runQuery: (request) =>
        request.query.order?.[0].property.name === "__scatter__"
          ? Promise.reject(fault("INVALID_ARGUMENT"))
          : store.rpc.runQuery(request),
    });
    await expectEvenSplit(store, unsampled, selection);
    expect(unsampled.billed.reads).toBeLessThan(N * 0.04);
  });

  it("runs shards at the same time, and no more than maxShards", async () => {
    await store.put(range(1000, SHAPES["sequential ids"][0]));
    const upkeep = await startUpkeep(store, { pageSize: 50 });
    const together = gate();
    let [running, most] = [0, 0];
    upkeep.onPage(async (_, proceed, n) => {
      most = Math.max(most, ++running);
      if (running === 3) together.open();
      if (n > 1) await together;
      return proceed().finally(() => running--);
    });
    expect(
      (await upkeep.run({ type: "delete", kind: "Item", all: true, maxShards: 3 })).counts,
    ).toEqual(counts(1000));
    expect(most).toBe(3);
  });

  it("has a shard that outlasts the others give work away", async () => {
    await store.put(range(1000, SHAPES["sequential ids"][0]));
    const upkeep = await startUpkeep(store, { sliceMs: 0, pageSize: 50 });
    let id;
    upkeep.on(
      "enqueue",
      async (_, proceed) => {
        await upkeep.when(id, ({ shards }) => shards.open === 1);
        return proceed();
      },
      ({ body }) => body.shard === 0 && body.step === 1,
    );
    id = await upkeep.start({ type: "delete", kind: "Item", all: true, maxShards: 2 });
    const job = await upkeep.finish(id);
    expect(job.counts).toEqual(counts(1000));
    expect(job.shards.total).toBeGreaterThan(2);
  });

  it("starts every shard although calls to the queue time out, one after creating its task", async () => {
    await store.put(range(1000, SHAPES["scattered ids"][0]));
    const upkeep = await startUpkeep(store, { pageSize: 50 });
    upkeep.on("enqueue", async (_, proceed, n) => {
      if (![2, 3].includes(n)) await proceed();
      if ([2, 3, 4].includes(n)) throw fault("DEADLINE_EXCEEDED");
    });
    const job = await upkeep.run({ type: "delete", kind: "Item", all: true });
    expect(job.counts).toEqual(counts(1000));
    expect(new Set(upkeep.tasks.map(({ name }) => name)).size).toBe(job.shards.total);
  });

  it("splits a list of keys", async () => {
    await store.put(range(300, (i) => [["Item", i + 1]]));
    const job = await (await startUpkeep(store, { pageSize: 50 })).run({
      type: "delete",
      keys: range(300, (i) => ["Item", i + 1]),
    });
    expect([job.counts, job.shards.total]).toEqual([counts(300), 2]);
  });
});

onEveryStore("a job that splits", (store) => {
  it.each(["names beyond ASCII", "skewed timestamps"])("meets each of %s once", async (name) => {
    const [row, selection] = SHAPES[name];
    await store.put(range(400, row));
    const job = await (await startUpkeep(store, { pageSize: 50 })).run({
      type: "backfill",
      kind: "Item",
      force: true,
      ...selection,
    });
    expect(job).toMatchObject({ state: "done", counts: counts(400) });
    expect(job.shards.total).toBeGreaterThan(1);
  });
});
