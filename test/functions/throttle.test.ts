import { expect, it } from "vitest";
import { quotaDayEndMs } from "../../shared/throttle/budget/quota-day.ts";
import { fault, gate, keyOf } from "../support/calls.ts";
import { cli } from "../support/cli.ts";
import { range, useStore } from "../support/stores.ts";
import { counts, OPEN, startUpkeep } from "../support/upkeep.ts";
import { until } from "../support/wait.ts";

const store = useStore();
const WIPE = { type: "delete", kind: "Item", all: true };
const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { n: i }]));
const patch = (upkeep, path, body) => upkeep.call("PATCH", path, body);

it("stops all work on every instance with the switch, and goes on after it", async () => {
  await items(50);
  const [one, other] = [await startUpkeep(store), await startUpkeep(store)];
  expect((await patch(one, "/throttle", { paused: true })).body.paused).toBe(true);
  const id = await other.start(WIPE);
  expect(await other.when(id, ({ waiting }) => waiting)).toMatchObject({
    counts: counts(0),
    waiting: { reason: "paused" },
  });
  await patch(one, "/throttle", { paused: false });
  expect((await other.finish(id)).counts).toEqual(counts(50));
});

it("wakes a job that waits on a low rate when the fleet's rate is raised", async () => {
  await items(50);
  const upkeep = await startUpkeep(store, { config: { throttle: { writesPerSecond: 0.01 } } });
  const id = await upkeep.start(WIPE);
  await upkeep.when(id, ({ waiting }) => waiting?.reason === "budget");
  await patch(upkeep, "/throttle", { writesPerSecond: 400 });
  expect((await upkeep.finish(id)).counts).toEqual(counts(50));
  expect(await upkeep.get("/throttle")).toMatchObject({ writesPerSecond: 400, overridden: true });
  expect((await patch(upkeep, "/throttle", { writesPerSecond: null })).body.writesPerSecond).toBe(
    0.01,
  );
});

it("wakes a job when its own rate is raised", async () => {
  await items(50);
  const upkeep = await startUpkeep(store);
  const id = await upkeep.start({ ...WIPE, rate: 0.001 });
  await upkeep.when(id, ({ waiting }) => waiting?.reason === "rate");
  expect((await patch(upkeep, `/jobs/${id}`, { rate: 5000 })).body.spec.rate).toBe(5000);
  expect((await upkeep.finish(id)).counts).toEqual(counts(50));
  expect((await patch(upkeep, `/jobs/${id}`, { rate: 5 })).body.error.message).toContain(
    "has ended",
  );
});

it.each([{}, { writesPerSecond: 0 }, { writesPerSecond: "9" }, { pause: true }])(
  "refuses the change %j",
  async (body) => {
    const upkeep = await startUpkeep(store);
    expect((await patch(upkeep, "/throttle", body)).status).toBe(400);
    expect(await upkeep.get("/throttle")).toMatchObject({ overridden: false, paused: false });
  },
);

it("shows and changes the budget from the command line", async () => {
  const { url } = await startUpkeep(store, { config: { throttle: {} } });
  const changed = await cli(["throttle", "--writes-per-second=900", "--url", url]);
  expect(changed.stdout).toMatch(
    /900 writes a second \(overriding.*\n.*500 writes a second, held by ramp-up/,
  );
  const paused = await cli(["throttle", "--pause", "--json", "--url", url]);
  expect(JSON.parse(paused.stdout)).toMatchObject({ writesPerSecond: 900, paused: true });
});

it("cuts the fleet's rate on overload, and never answers the queue with an error for it", async () => {
  await items(200);
  const upkeep = await startUpkeep(store, { pageSize: 50 });
  upkeep.onPage((_, proceed, n) =>
    n <= 7 ? Promise.reject(fault("RESOURCE_EXHAUSTED")) : proceed(),
  );
  expect((await upkeep.run(WIPE)).counts).toEqual(counts(200));
  expect((await upkeep.get("/throttle")).current.limitedBy).toBe("overload");
  expect(upkeep.logs).toEqual([]);
});

it.each([
  ["deletes", WIPE],
  ["writes", { type: "backfill", kind: "Item", defaults: { a: 1 } }],
  ["reads", { type: "backfill", kind: "Item", defaults: { a: 1 } }],
])("stops short of the day's %s, and goes on at midnight Pacific time", async (kind, spec) => {
  await items(500);
  const upkeep = await startUpkeep(store, {
    pageSize: 100,
    config: { throttle: { ...OPEN, daily: { [kind]: 400 } } },
  });
  const midnightMs = quotaDayEndMs(Date.now());
  upkeep.skewMs = midnightMs - 3_600_000 - Date.now();
  const id = await upkeep.start(spec);
  const job = await upkeep.when(id, ({ waiting }) => waiting?.reason === "daily");
  expect(job.waiting).toMatchObject({
    detail: expect.stringContaining(kind),
    until: new Date(midnightMs).toISOString(),
  });
  expect(job.billed[kind]).toBeLessThanOrEqual(400);
  expect(job.counts.changed).toBeGreaterThan(300);
  const task = await until(() => upkeep.tasks.find(({ atMs }) => atMs === midnightMs));

  // A second job finds nothing left either.
  const second = await upkeep.start(spec);
  const starved = await upkeep.when(second, ({ waiting }) => waiting?.reason === "daily");
  expect(job.counts.changed + starved.counts.changed).toBeLessThan(400);
  await upkeep.post(`/jobs/${second}:cancel`);

  upkeep.skewMs += 3_600_000;
  await upkeep.post(`/${task.worker}`, task.body);
  expect((await upkeep.finish(id)).counts.changed + starved.counts.changed).toBe(500);
});

it("writes nothing more for a change of rate, or for cron, once the day is spent", async () => {
  await items(200);
  const limits = { api: { type: "sliding-window", max: 1, per: "1s" } };
  const upkeep = await startUpkeep(store, {
    config: { limits, throttle: { ...OPEN, daily: { deletes: 100 } } },
  });
  upkeep.skewMs = quotaDayEndMs(Date.now()) - 3_600_000 - Date.now();
  await upkeep.post("/limits/api:take", { key: "a" });
  await upkeep.when(await upkeep.start(WIPE), ({ waiting }) => waiting?.reason === "daily");
  await until(() => upkeep.tasks.length === 2);
  upkeep.commits = [];
  upkeep.skewMs += 60_000;
  await upkeep.post("/cron");
  await patch(upkeep, "/throttle", { writesPerSecond: 900 });
  expect(upkeep.commits).toHaveLength(1);
});

/** Lowers a delete's rate while each of its shards is held before its first commit. */
async function slowedMidway(upkeep, maxShards, rate) {
  const [holding, held] = [gate(), gate()];
  upkeep.onPage((_, proceed, n) => {
    if (n === maxShards) holding.open();
    return held.then(() => proceed());
  });
  const id = await upkeep.start({ ...WIPE, maxShards });
  await holding;
  await patch(upkeep, `/jobs/${id}`, { rate });
  upkeep.skewMs += 3000;
  return { id, letGo: held.open };
}

it("gives a lowered rate to few shards, and the others their turns", async () => {
  await items(400);
  const upkeep = await startUpkeep(store, { pageSize: 10 });
  const { id, letGo } = await slowedMidway(upkeep, 4, 250);
  letGo();
  expect((await upkeep.finish(id)).counts).toEqual(counts(400));
  expect(upkeep.tasks.filter(({ atMs }) => atMs > Date.now() + 60_000)).toHaveLength(3);
});

it("starts no more shards than requestsPerSecond can feed", async () => {
  await items(100);
  const upkeep = await startUpkeep(store, {
    pageSize: 20,
    config: { throttle: { ...OPEN, requestsPerSecond: 25 } },
  });
  expect(await upkeep.run(WIPE)).toMatchObject({ counts: counts(100), shards: { total: 1 } });
});

it("wakes every benched shard that moves up, and logs the end once, when shards close together", async () => {
  await items(1280);
  const lines = [];
  const log = (_, message) => lines.push(message);
  // Every closer that loses a race then closes for all.
  const upkeep = await startUpkeep(store, { pageSize: 20, log, random: () => Math.random() / 4 });
  const { id, letGo } = await slowedMidway(upkeep, 8, 1000);
  const closing = gate();
  upkeep.on(
    "commit",
    (_, proceed, n) =>
      n % 4 === 0 ? (closing.open() ?? proceed()) : closing.then(() => proceed()),
    ({ mutations }) => keyOf(mutations[0]).path[0].kind === "Job",
  );
  letGo();
  expect((await upkeep.finish(id)).counts).toEqual(counts(1280));
  await until(() => lines.includes("job ended: done"));
  expect(lines.filter((line) => line.startsWith("job ended"))).toHaveLength(1);
});
