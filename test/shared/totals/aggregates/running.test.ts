import fc from "fast-check";
import { expect, it } from "vitest";
import {
  aggregate,
  DAY,
  HOUR,
  MINUTE,
  plainly,
  putSales,
  rowsOf,
  SALES,
  salesBefore,
  stamp,
} from "../../../support/aggregates.ts";
import { fault, gate, keyOf } from "../../../support/calls.ts";
import { startFaulty } from "../../../support/faults.ts";
import { whole } from "../../../support/properties.ts";
import { onEveryStore, range, useStore } from "../../../support/stores.ts";
import { counts, startUpkeep } from "../../../support/upkeep.ts";
import { until } from "../../../support/wait.ts";

const configOf = (fields) => ({ aggregates: { sales: { ...SALES, ...fields } } });
const writesTotals = ({ mutations }) =>
  mutations.some((each) => keyOf(each).path[0].kind === "Total");

/** Holds back the nth commit from now that writes totals. */
function holdAt(upkeep, nth) {
  const [reached, released] = [gate(), gate()];
  upkeep.on(
    "commit",
    async (_, proceed, n) => {
      if (n === nth) reached.open();
      if (n === nth) await released;
      return proceed();
    },
    writesTotals,
  );
  return { reached, release: () => void released.open() };
}

onEveryStore("an aggregate", (store) => {
  it("is built, moved on, healed and read in order", async () => {
    const upkeep = await startUpkeep(store, {
      config: configOf({ every: "day", recheck: "3h" }),
      pageSize: 20,
    });
    const sales = salesBefore(Date.now() - MINUTE, HOUR, 100);
    await putSales(store, sales);
    expect((await aggregate(upkeep)).counts).toEqual(counts(100));
    upkeep.skewMs = 10 * MINUTE;
    const added = [
      ...salesBefore(Date.now() + MINUTE, 1, 30, 101),
      ...salesBefore(Date.now() - HOUR / 2, 1, 1, 200),
    ];
    await putSales(store, added);
    await store.remove(["Sale", 2]);
    await aggregate(upkeep);
    const expected = plainly([...sales.filter(({ id }) => id !== 2), ...added], DAY);
    expect(await rowsOf(upkeep)).toEqual(expected);
    const sums = (rows) => rows.map(({ values }) => values.sum);
    expect(sums(await rowsOf(upkeep, "sales", "orderBy=-sum&limit=4"))).toEqual(
      sums(expected).sort((a, b) => b - a),
    );
    expect(await rowsOf(upkeep, "sales", "group.shop=b")).toEqual(
      expected.filter(({ group }) => group.shop === "b"),
    );
  });
});

const store = useStore();

async function built(
  fields = {},
  sales = salesBefore(Date.now() - MINUTE, 10 * MINUTE, 60),
  parts = {},
) {
  const upkeep = await startUpkeep(store, { config: configOf(fields), ...parts });
  await putSales(store, sales);
  return { upkeep, sales, job: await aggregate(upkeep) };
}

it("shards its first run, over thousands of entities with one time", async () => {
  const { upkeep, sales, job } = await built({}, salesBefore(Date.now() - DAY, 0, 3000), {
    pageSize: 100,
  });
  expect(job).toMatchObject({ counts: counts(3000), total: 3000 });
  expect(job.shards.total).toBeGreaterThan(5);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
  expect(await store.ids("Subtotal", {}, "upkeep")).toEqual([]);
});

it("waits for `settle`, so an entity that commits after a later one is counted once", async () => {
  const { upkeep, sales } = await built({ settle: "30s", recheckEvery: "1d" });
  const [b, a] = salesBefore(Date.now() + 5000, 5000, 2, 100);
  await putSales(store, [b]);
  upkeep.skewMs = 10_000;
  expect((await upkeep.post("/cron")).body.started).toBe(0);
  await putSales(store, [a]);
  upkeep.skewMs = MINUTE;
  await upkeep.post("/cron");
  await until(async () => Date.parse((await upkeep.get("/aggregates/sales")).completeUntil) > b.at);
  expect(await rowsOf(upkeep)).toEqual(plainly([...sales, a, b]));
});

it("costs a few reads when idle, and about one for each new entity", async () => {
  const { upkeep } = await built({}, salesBefore(Date.now() - 3 * DAY, 1, 1000));
  // A run that someone asks for also reads five entities, to check its names.
  expect((await aggregate(upkeep)).billed.reads).toBeLessThan(20 + 5);
  let calls = 0;
  for (const method of ["lookup", "runQuery", "runAggregationQuery"])
    upkeep.on(method, (_, proceed) => ++calls && proceed());
  upkeep.skewMs = MINUTE;
  expect((await upkeep.post("/cron")).body.started).toBe(0);
  expect(calls).toBeLessThan(20);

  await putSales(
    store,
    salesBefore(Date.now() + 2 * MINUTE, 10, 1500, 2000).map((sale, i) => ({
      ...sale,
      shop: i % 400,
    })),
  );
  upkeep.skewMs = 3 * MINUTE;
  const job = await aggregate(upkeep);
  expect(job.counts).toEqual(counts(1500));
  expect(job.billed.reads).toBeLessThan(1500 + 400 + 30);
});

it("recomputes only the windows that changed, and shows the old values until they are whole", async () => {
  const lastMs = Math.floor(Date.now() / HOUR) * HOUR - 1;
  const { upkeep, sales } = await built({}, salesBefore(lastMs, 6 * MINUTE, 70), { pageSize: 4 });
  const late = { id: 999, at: lastMs - 5 * HOUR, shop: "new", amount: 1 };
  await putSales(store, [late, { ...sales[0], amount: 0 }]);
  await store.remove(["Sale", 2]);
  const hold = holdAt(upkeep, 3);
  const running = aggregate(upkeep);
  await hold.reached;
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
  hold.release();
  expect(await running).toMatchObject({ counts: counts(20), report: { recomputedWindows: 2 } });
  expect(await rowsOf(upkeep)).toEqual(
    plainly([{ ...sales[0], amount: 0 }, ...sales.slice(2), late]),
  );

  await store.remove(["Sale", 999]);
  await aggregate(upkeep);
  expect(await rowsOf(upkeep, "sales", "group.shop=new")).toEqual([]);
  expect(await store.ids("Total", {}, "upkeep")).toHaveLength(4);
});

it("heals by itself at an interval, and keeps routine runs out of the job list", async () => {
  const { upkeep, sales, job } = await built();
  await store.remove(["Sale", 5]);
  const tick = async (skewMs, added) => {
    upkeep.skewMs = skewMs;
    sales.push(...added);
    await putSales(store, added);
    expect((await upkeep.post("/cron")).body.started).toBe(1);
    await upkeep.finish(upkeep.tasks.at(-1).body.job);
    return rowsOf(upkeep);
  };
  for (const minute of [1, 2, 3])
    expect(
      await tick(
        minute * MINUTE,
        salesBefore(Date.now() + minute * MINUTE - 1000, 1, 3, 100 * minute),
      ),
    ).toEqual(plainly(sales));
  expect(await tick(11 * MINUTE, [])).toEqual(plainly(sales.filter(({ id }) => id !== 5)));
  expect((await upkeep.get("/jobs")).jobs.map(({ id }) => id)).toEqual([job.id]);
  expect(await store.ids("Job", {}, "upkeep")).toHaveLength(2);
});

it("answers a start with the run that is under way, which then makes the comparison", async () => {
  const { upkeep, sales } = await built();
  const added = salesBefore(Date.now() + MINUTE, 1, 3, 100);
  await putSales(store, added);
  await store.remove(["Sale", 1]);
  upkeep.skewMs = 2 * MINUTE;
  const hold = holdAt(upkeep, 1);
  await Promise.all(range(3, () => upkeep.post("/cron")));
  await hold.reached;
  const ids = await Promise.all(range(3, () => upkeep.start({ type: "aggregate", name: "sales" })));
  expect(ids).toEqual(range(3, () => upkeep.tasks.at(-1).body.job));
  hold.release();
  await upkeep.finish(ids[0]);
  expect(await rowsOf(upkeep)).toEqual(plainly([...sales.slice(1), ...added]));
  expect((await upkeep.get("/jobs")).jobs).toHaveLength(2);
});

it.each([false, true])(
  "counts nothing twice after a cancelled run (rebuild: %s)",
  async (rebuild) => {
    const { upkeep, sales } = await built({}, undefined, { pageSize: 10 });
    const added = salesBefore(Date.now() + HOUR, MINUTE, 50, 100);
    await putSales(store, added);
    upkeep.skewMs = 2 * HOUR;
    const hold = holdAt(upkeep, 3);
    const id = await upkeep.start({ type: "aggregate", name: "sales", rebuild, maxShards: 1 });
    await hold.reached;
    if (rebuild) expect(await rowsOf(upkeep)).toEqual(plainly(sales));
    await upkeep.post(`/jobs/${id}:cancel`);
    hold.release();
    expect((await upkeep.post("/cron")).body.started).toBe(0);
    await aggregate(upkeep);
    expect(await rowsOf(upkeep)).toEqual(plainly([...sales, ...added]));
    expect(await store.ids("Total", {}, "upkeep")).toHaveLength(4);
  },
);

it("rebuilds again if that is asked for once a build has begun", async () => {
  const { upkeep, sales } = await built({}, undefined, { pageSize: 20 });
  const hold = holdAt(upkeep, 2);
  const running = aggregate(upkeep, { rebuild: true });
  await hold.reached;
  for (const sale of sales) sale.amount++;
  await putSales(store, sales);
  const id = await upkeep.start({ type: "aggregate", name: "sales", rebuild: true });
  hold.release();
  expect((await running).id).toBe(id);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
});

it("does not build again and again for entities that it cannot count", async () => {
  const { upkeep } = await built({}, []);
  await store.put([[["Sale", 1], { at: [stamp(0), stamp(1)] }]]);
  await aggregate(upkeep);
  expect((await upkeep.post("/cron")).body.started).toBe(0);
});

it("rebuilds an aggregate without a time on its schedule", async () => {
  const { upkeep, sales } = await built({
    time: undefined,
    settle: undefined,
    recheck: undefined,
    rebuildEvery: "5m",
  });
  sales[0].shop = "moved";
  await putSales(store, sales);
  upkeep.skewMs = 4 * MINUTE;
  expect((await upkeep.post("/cron")).body.started).toBe(0);
  upkeep.skewMs = 6 * MINUTE;
  await upkeep.post("/cron");
  await upkeep.finish(upkeep.tasks.at(-1).body.job);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
});

it("builds anew under a changed definition, and shows the old rows until then", async () => {
  const { upkeep: old, sales } = await built();
  await old.call("PATCH", "/throttle", { paused: true });
  await old.stop();
  const upkeep = await startUpkeep(store, { config: configOf({ every: "hour" }) });
  expect(await upkeep.get("/aggregates/sales")).toMatchObject({
    rows: plainly(sales),
    definitionChanged: true,
  });
  await upkeep.call("PATCH", "/throttle", { paused: false });
  await upkeep.post("/cron");
  await until(async () => !(await upkeep.get("/aggregates/sales")).definitionChanged);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales, HOUR));
});

it("takes old data that is loaded after a run found none", async () => {
  const { upkeep } = await built({}, []);
  const sales = salesBefore(Date.now() - 100 * DAY, DAY, 5);
  await putSales(store, sales);
  expect(await aggregate(upkeep, { dryRun: true })).toMatchObject({ counts: counts(5) });
  expect(await rowsOf(upkeep)).toEqual([]);
  await aggregate(upkeep);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
});

it("matches a plain model under late entities, deletes, prunes, cancels, duplicate tasks and crashes", async () => {
  const sale = fc.record({
    minutesAgo: fc.oneof(whole(0, 5), whole(0, 170)),
    shop: fc.constantFrom("a", "b", "c"),
    amount: whole(-50, 50),
  });
  const turn = fc.record({
    minutes: fc.oneof(whole(1, 9), whole(1, 400)),
    // An arrival and a delete in one window would cancel out, as the docs say.
    change: fc.oneof(
      { weight: 2, arbitrary: fc.array(sale, { minLength: 1, maxLength: 20, size: "max" }) },
      fc.array(whole(0, 99), { maxLength: 4 }),
    ),
    also: fc.constantFrom("nothing", "cron", "cancel", "rebuild", "prune"),
  });
  const check = async (everyMs, turns) => {
    store.reset();
    const upkeep = await startFaulty(
      store,
      { config: configOf({ every: everyMs && "hour", recheck: "3h" }) },
      writesTotals,
    );
    const model = new Map();
    let id = 0;
    for (const { minutes, change, also } of turns) {
      upkeep.skewMs += minutes * MINUTE;
      const nowMs = Date.now() + upkeep.skewMs;
      const recent = [...model.values()].filter(({ at }) => at > nowMs - 170 * MINUTE);
      for (const each of change) {
        const target =
          typeof each === "number"
            ? recent[each % recent.length]
            : { ...each, id: ++id, at: nowMs - each.minutesAgo * MINUTE - 1 };
        if (typeof each !== "number") await putSales(store, [model.set(id, target).get(id)]);
        else if (target && model.delete(target.id)) await store.remove(["Sale", target.id]);
      }
      if (also === "cron") await upkeep.post("/cron");
      if (also === "prune")
        await upkeep.run({ type: "prune", kind: "Sale", property: "at", olderThan: "0s" });
      if (also === "cancel") {
        const job = await upkeep.start({ type: "aggregate", name: "sales" });
        await upkeep.when(job, ({ counts, endedAt }) => counts.scanned > 0 || endedAt);
        await upkeep.post(`/jobs/${job}:cancel`);
      }
      await aggregate(upkeep, { rebuild: also === "rebuild" });
      expect(await rowsOf(upkeep)).toEqual(plainly([...model.values()], everyMs));
    }
    await upkeep.stop();
  };
  const turns = fc.array(turn, { minLength: 8, maxLength: 8 });
  await fc.assert(fc.asyncProperty(fc.constantFrom(undefined, HOUR), turns, check), {
    seed: Number(process.env.SEED ?? 5),
    numRuns: Number(process.env.RUNS ?? 3),
    endOnFailure: true,
  });
});

it("stops when Datastore refuses its commits, and leaves no entity out of the next run", async () => {
  const upkeep = await startUpkeep(store, { config: configOf({ every: "day" }), pageSize: 4 });
  const sales = salesBefore(Date.now() - 5 * DAY, HOUR, 10);
  await putSales(store, sales);
  let refuses = true;
  upkeep.on(
    "commit",
    (_, proceed) => (refuses ? Promise.reject(fault("INVALID_ARGUMENT", "no")) : proceed()),
    writesTotals,
  );
  const stopped = await upkeep.run({ type: "aggregate", name: "sales" });
  expect(stopped).toMatchObject({ state: "failed", counts: counts(0) });
  refuses = false;
  expect((await aggregate(upkeep)).counts).toEqual(counts(10));
});
