import { describe, expect, it } from "vitest";
import { at, unindexed } from "../support/awkward.ts";
import { fault, theirs } from "../support/calls.ts";
import { range } from "../support/stores.ts";
import { counts } from "../support/upkeep.ts";
import { Cloud } from "./cloud.ts";

const HOUR_MS = 3_600_000;
const time = (ms) => at(new Date(ms).toISOString());

describe("a cascade", () => {
  const SPECS = {
    "a whole kind": () => ({ type: "delete", kind: "User", all: true }),
    "an equality": () => ({ type: "delete", kind: "User", where: [["gone", "=", true]] }),
    "a list of values": () => ({ type: "delete", kind: "User", where: [["tier", "in", range(8)]] }),
    "a prune": () => ({ type: "prune", kind: "User", property: "at", olderThan: "1d" }),
    "keys in no order": (roots) => ({
      type: "delete",
      keys: range(roots, (i) => ["User", 1 + ((i * 7919) % roots)]),
    }),
  };
  const CASES = [
    ["a whole kind", 3000, 3],
    ["a whole kind", 8000, 0],
    ["a whole kind", 100, 40],
    ...Object.keys(SPECS)
      .slice(1)
      .map((name) => [name, 2500, 1]),
  ];
  it.each(CASES)(
    "from %s of %i with %i children each crosses at most 4 deleted rows for each entity",
    async (name, roots, children) => {
      const cloud = new Cloud({ datastore: { tombstones: true } });
      await cloud.store.put(
        range(roots, (i) => [
          [["User", i + 1], { gone: true, tier: i % 8, at: time((i * 7919) % roots) }],
          ...range(children, (j) => [["User", i + 1, "Post", j + 1]]),
        ]).flat(),
      );
      const total = roots * (1 + children);
      const job = await cloud.run({ ...SPECS[name](roots), cascade: true });
      expect(job).toMatchObject({ state: "done", counts: counts(total) });
      expect(cloud.datastore.bytes.crossed / total).toBeLessThanOrEqual(4);
      expect(await cloud.store.dump()).toEqual([]);
    },
  );
});

describe("a scheduled prune", () => {
  const JOB = { type: "prune", kind: "Event", property: "at", olderThan: "1d" };

  function scheduled(job = JOB) {
    const cloud = new Cloud({
      datastore: { tombstones: true },
      config: { schedules: { hourly: { cron: "0 * * * *", job } } },
    });
    let id = 0;
    const spell = { "epoch-millis": (ms) => ms, "iso-string": (ms) => time(ms).$timestamp };
    /** Stores events that are this many hours past the cutoff. */
    const add = (n, hours) =>
      cloud.store.put(
        range(n, (i) => [
          ["Event", ++id],
          { at: (spell[job.format] ?? time)(cloud.clock.now() - (24 + hours) * HOUR_MS + i) },
        ]),
      );
    const nextHour = async (events = 200) => {
      await cloud.pass(3600);
      await add(events, 0.5);
      const { crossed } = cloud.datastore.bytes;
      const job = await cloud.finish((await cloud.tick({ schedule: "hourly" })).job);
      return { ...job, crossed: cloud.datastore.bytes.crossed - crossed };
    };
    return { cloud, add, nextHour };
  }

  it.each(["timestamp", "epoch-millis"])(
    "seldom crosses what it deleted before (%s)",
    async (format) => {
      const { cloud, nextHour } = scheduled({ ...JOB, format });
      const runs = [];
      for (const _ of range(17)) runs.push(await nextHour());
      expect(runs.map(({ counts }) => counts)).toEqual(range(17, () => counts(200)));
      expect(range(17).filter((i) => runs[i].crossed >= 200)).toEqual([8, 16]);
      expect(range(17).filter((i) => !runs[i].resumedFrom)).toEqual([0, 8, 16]);
      expect(await cloud.store.dump()).toEqual([]);
    },
  );

  it.each(["timestamp", "iso-string"])(
    "deletes a row that arrives late with an old time within eight runs (%s)",
    async (format) => {
      const { cloud, add, nextHour } = scheduled({ ...JOB, format });
      await nextHour();
      await add(1, 500);
      for (const _ of range(8)) await nextHour();
      expect(await cloud.store.dump()).toEqual([]);
    },
  );

  it("scans everything while it has deleted little, and after a week", async () => {
    const { cloud, add, nextHour } = scheduled();
    await nextHour(5);
    await add(1, 500);
    expect((await nextHour(200)).counts).toEqual(counts(201));
    await add(1, 500);
    await cloud.pass(7 * 24 * 3600);
    expect((await nextHour(0)).counts).toEqual(counts(1));
  });

  it("covers what a failed run left", async () => {
    const { cloud, nextHour } = scheduled();
    await nextHour();
    const { intercept } = cloud;
    cloud.intercept = (method, request, proceed) =>
      method === "commit" && theirs(request).length > 0
        ? Promise.reject(fault("PERMISSION_DENIED"))
        : proceed();
    expect((await nextHour()).state).toBe("failed");
    cloud.intercept = intercept;
    expect(await nextHour()).toMatchObject({
      counts: counts(400),
      resumedFrom: expect.any(String),
    });
  });
});

describe("slow scans", () => {
  const WIPE = { type: "delete", kind: "Item", all: true };
  const isTheirs = ({ partitionId }) => partitionId && partitionId.namespaceId !== "upkeep";

  /** `delayOf(method, request)` is how long a query of the application's entities takes. */
  async function slowed(delayOf, n = 1200, config = {}) {
    const cloud = new Cloud({ config, datastore: { batchRows: 300 } });
    await cloud.store.put(range(n, (i) => [["Item", i + 1]]));
    cloud.intercept = async (method, request, proceed, { timeoutMs = 60_000 } = {}) => {
      const delayMs = isTheirs(request) ? delayOf(method, request) : 0;
      await cloud.clock.sleep(Math.min(delayMs, timeoutMs));
      if (delayMs > timeoutMs) throw fault("DEADLINE_EXCEEDED");
      return proceed();
    };
    void cloud.startCron();
    return cloud;
  }

  it.each([WIPE, { ...WIPE, allNamespaces: true }])(
    "do not keep a job from being created: %j",
    async (spec) => {
      let slow = true;
      const cloud = await slowed(() => (slow ? Infinity : 0));
      const startMs = cloud.clock.now();
      const id = await cloud.start(spec);
      expect(cloud.clock.now() - startMs).toBeLessThan(30_000);
      slow = false;
      expect(await cloud.finish(id)).toMatchObject({ state: "done", counts: counts(1200) });
    },
  );

  it("do not keep an aggregate's dry run from being created", async () => {
    let slow = false;
    const items = { kind: "Event", time: "at", measures: { n: ["count"] } };
    const cloud = await slowed(() => (slow ? Infinity : 0), 0, { aggregates: { items } });
    await cloud.store.put([[["Event", 1], { at: time(cloud.clock.now() - HOUR_MS) }]]);
    await cloud.run({ type: "aggregate", name: "items" });
    slow = true;
    const id = await cloud.start({ type: "aggregate", name: "items", dryRun: true });
    slow = false;
    expect((await cloud.finish(id)).state).toBe("done");
  });

  it("get on although cron takes the worker for lost", async () => {
    const cloud = await slowed(() => 59_000, 3000);
    const job = await cloud.run(WIPE);
    expect(job).toMatchObject({ state: "done", counts: counts(3000) });
    expect(cloud.commits.filter((commit) => theirs(commit).length > 0)).toHaveLength(6);
  });

  it("shrink a commit that is refused just after cron took the worker for lost", async () => {
    const cloud = await slowed(() => 59_000, 3000);
    const { intercept } = cloud;
    cloud.intercept = (method, request, ...rest) => {
      if (method !== "commit" || theirs(request).length <= 2)
        return intercept(method, request, ...rest);
      throw fault("INVALID_ARGUMENT", "Transaction too big. Decrease transaction size.");
    };
    const job = await cloud.run({ ...WIPE, where: [["__key__", "<=", { $key: ["Item", 40] }]] });
    expect(job).toMatchObject({ state: "done", counts: counts(40) });
  });

  it("get on with smaller pages where full ones time out", async () => {
    const cloud = await slowed((_, { query }) => 1000 * (query?.limit.value ?? Infinity), 300);
    expect(await cloud.run(WIPE)).toMatchObject({ state: "done", counts: counts(300) });
  });

  it("get on where only the probes for a split time out", async () => {
    const cloud = await slowed(
      (_, { query }) => (query && query.order[0].property.name === "__scatter__" ? Infinity : 0),
      6000,
    );
    expect(await cloud.run(WIPE)).toMatchObject({ state: "done", counts: counts(6000) });
  });
});

describe("a delete of large entities", () => {
  it("shrinks its commits to what a transaction may remove", async () => {
    const cloud = new Cloud();
    for (const i of range(40))
      await cloud.store.put([[["Item", i + 1], { s: unindexed("x".repeat(900_000)) }]]);
    const job = await cloud.run({ type: "delete", kind: "Item", all: true });
    expect(job).toMatchObject({ state: "done", counts: counts(40) });
  });
});

describe("batches of at most 300 rows", () => {
  it.each([
    { type: "delete", kind: "Item", all: true },
    { type: "delete", kind: "Item", all: true, cascade: true },
    { type: "backfill", kind: "Item", force: true },
    { type: "prune", kind: "Item", property: "at", olderThan: "1d" },
    { type: "prune", kind: "Item", property: "at", keepNewest: 1500 },
  ])("cost the same: %j", async (spec) => {
    const runs = [];
    for (const batchRows of [1000, 300]) {
      const cloud = new Cloud({
        datastore: { batchRows },
        config: { throttle: { writesPerSecond: 1e6 } },
      });
      await cloud.store.put(range(4000, (i) => [["Item", i + 1], { at: time(i) }]));
      runs.push(await cloud.run({ ...spec, maxShards: 1 }));
    }
    const [usual, short] = runs;
    expect(short.counts).toEqual(usual.counts);
    expect(short.price.amount / usual.price.amount).toBeLessThan(1.03);
  });
});
