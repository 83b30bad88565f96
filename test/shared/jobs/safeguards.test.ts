import { expect, it } from "vitest";
import { unindexed } from "../../support/awkward.ts";
import { gate } from "../../support/calls.ts";
import { WEATHERS } from "../../support/faults.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const WIPE = { type: "delete", kind: "Item", all: true };
const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { n: i }]));

it("gives a dry run ten samples, and the bill and price of the real run", async () => {
  await store.put(
    range(300, (i) => [
      ["Item", i + 1],
      { n: i, text: unindexed("t"), big: unindexed("x".repeat(5000)) },
    ]),
  );
  const prices = { reads: 1, writes: 2, deletes: 0, currency: "NOK" };
  const upkeep = await startUpkeep(store, { config: { prices } });
  const spec = { type: "backfill", kind: "Item", set: { n: 0 }, undoFor: "1d" };
  const { samples, realRun, ...dry } = await upkeep.run({ ...spec, dryRun: true });
  const sampled = (n) => ({
    key: ["Item", 2],
    properties: { n, text: "t" },
    unindexed: ["text"],
    omitted: ["big"],
  });
  expect([upkeep.pages, samples.length, samples[0]]).toEqual([
    [],
    10,
    { before: sampled(1), after: sampled(0) },
  ]);
  expect(realRun.price).toEqual({
    amount: expect.closeTo((realRun.billed.reads + 2 * realRun.billed.writes) / 1e5),
    currency: "NOK",
  });

  const real = await upkeep.run(spec);
  expect([dry.counts, real.counts]).toEqual([counts(299, 1), counts(299, 1)]);
  for (const kind of ["reads", "writes", "deletes"])
    expect(Math.abs(realRun.billed[kind] - real.billed[kind])).toBeLessThan(15);
});

it("shows whole entities in the samples of a delete that reads only keys", async () => {
  await items(1);
  const { samples } = await (await startUpkeep(store)).run({ ...WIPE, dryRun: true });
  expect(samples).toEqual([{ before: { key: ["Item", 1], properties: { n: 0 } }, after: null }]);
});

it.each(WEATHERS)(
  "never passes maxEntities, and reaches it exactly, on many shards: %s",
  async (_, start) => {
    await items(150);
    const upkeep = await start(store, { pageSize: 7 });
    const blown = await upkeep.run({ ...WIPE, maxEntities: 60, maxShards: 4 });
    expect(blown).toMatchObject({
      state: "failed",
      error: { message: expect.stringContaining("maxEntities") },
    });
    expect(blown.shards.total).toBeGreaterThan(1);
    const left = (await store.ids("Item")).length;
    expect(150 - left).toBe(blown.counts.changed);
    expect(150 - left).toBeLessThanOrEqual(60);
    expect(await upkeep.run({ ...WIPE, maxEntities: left, maxShards: 4 })).toMatchObject({
      state: "done",
      counts: counts(left),
    });
  },
);

it("counts a cascade's dependants against maxEntities", async () => {
  await store.put([[["Item", 1]], ...range(9, (i) => [["Item", 1, "Part", i + 1]])]);
  const job = await (await startUpkeep(store)).run({ ...WIPE, cascade: true, maxEntities: 5 });
  expect(job).toMatchObject({ state: "failed", counts: counts(1) });
});

it("never deletes from a protected kind, by any job", async () => {
  await store.put([[["Item", 1], { t: 1 }], [["Other", 2]]]);
  const transforms = {
    drop: () => ({ delete: true }),
    make: () => ({ put: [{ key: ["Item", 3] }] }),
  };
  const upkeep = await startUpkeep(store, {
    config: { kinds: { Item: { protected: true } }, transforms },
  });
  for (const spec of [
    WIPE,
    { type: "delete", keys: [["Item", 1]] },
    { type: "prune", kind: "Item", property: "t", keepNewest: 1 },
  ])
    expect(await upkeep.refusal(spec)).toContain("protected");
  expect((await upkeep.run({ type: "backfill", kind: "Item", transform: "drop" })).counts).toEqual(
    counts(0, 0, 1),
  );
  const made = await upkeep.run({
    type: "backfill",
    kind: "Other",
    transform: "make",
    undoFor: "1h",
  });
  expect((await upkeep.followUp(made.id, "undo")).counts).toEqual(counts(0, 0, 1));
  expect((await upkeep.run({ type: "delete", namespace: "", all: true })).counts).toEqual(
    counts(1, 2),
  );
  expect(await store.ids()).toEqual([1, 3]);
});

it.each(WEATHERS)(
  "runs one job in every namespace but Upkeep's own: %s",
  async (weather, start) => {
    const namespaces = ["", ...range(weather === "calm" ? 130 : 6, (i) => `n${i}`)];
    const rowsIn = (namespace) =>
      [1, 2].map((id) => [
        { namespace, path: ["Job", id] },
        { owner: { $key: { namespace, path: ["User", id] } } },
      ]);
    await store.put(namespaces.flatMap(rowsIn));
    const upkeep = await start(store);
    const spec = { type: "delete", kind: "Job", allNamespaces: true };
    expect(
      (await upkeep.run({ ...spec, where: [["owner", "=", { $key: ["User", 1] }]] })).counts,
    ).toEqual(counts(namespaces.length));
    expect([await store.ids("Job"), await store.ids("Job", {}, "n5")]).toEqual([[2], [2]]);
    expect((await upkeep.run({ ...spec, all: true, dryRun: true })).counts).toEqual(
      counts(namespaces.length),
    );
    expect(await upkeep.refusal({ type: "delete", allNamespaces: true, all: true })).toContain(
      "kind: missing",
    );
    expect(
      await upkeep.refusal({ type: "delete", allNamespaces: true, namespace: "", all: true }),
    ).toContain("give one");
  },
);

it("does not charge maxEntities for a page that a second worker has already done", async () => {
  await store.put(range(10, (i) => [["Item", i + 1]]));
  const upkeep = await startUpkeep(store);
  const [read, done, judged] = [gate(), gate(), gate()];
  const isPage = ({ query }) => query.kind[0]?.name === "Item" && query.limit.value > 1;
  upkeep.on(
    "runQuery",
    async (_, proceed, n) => {
      const reply = await proceed();
      if (n === 1) await (read.open() ?? done);
      return reply;
    },
    isPage,
  );
  upkeep.onPage((_, proceed) => proceed().finally(() => done.open() ?? judged));
  upkeep.on("enqueue", (task) => void upkeep.post(`/${task.worker}`, task.body).then(judged.open));
  const id = await upkeep.start({ ...WIPE, maxEntities: 10 });
  await read;
  await upkeep.post("/delete-worker", { job: id, shard: 0, step: 0 });
  expect(await upkeep.finish(id)).toMatchObject({ state: "done", counts: counts(10) });
});
