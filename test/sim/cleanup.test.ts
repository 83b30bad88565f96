import { randomBytes } from "node:crypto";
import { describe, expect, it } from "vitest";
import { valueOrder } from "../../shared/datastore/wire/order.ts";
import { at, unindexed } from "../support/awkward.ts";
import { fault, keyOf } from "../support/calls.ts";
import { range } from "../support/stores.ts";
import { Cloud } from "./cloud.ts";

const DAY = 24 * 3600;
const LIMITS = { api: { type: "token-bucket", rate: 5, per: "1s" } };
const own = (cloud, kind) => cloud.store.rows(kind, {}, "upkeep");

let keys = 0;
/** Leaves `n` receipts, which expire in a day. */
const increment = (cloud, n) =>
  cloud.until(
    Promise.all(
      range(n, () =>
        cloud.request("POST", "/counters/hits:increment", {}, { "Idempotency-Key": `k${keys++}` }),
      ),
    ),
  );

/** A record as format 1 was first written, with a timestamp in its column. */
const released = (kind, name, column, atMs, json) => [
  { namespace: "upkeep", path: [kind, name] },
  {
    [column]: at(new Date(atMs).toISOString()),
    format: unindexed(1),
    json: unindexed(JSON.stringify(json)),
  },
];
const releasedReceipt = (name, expiresAtMs) =>
  released("Receipt", name, "expiresAt", expiresAtMs, { request: "", answer: true, expiresAtMs });

async function withUndoData(cloud, megabytes) {
  for (const i of range(2 * megabytes))
    await cloud.store.put([
      [["Item", i + 1], { s: unindexed(randomBytes(380_000).toString("base64")) }],
    ]);
  return cloud.run({ type: "delete", kind: "Item", all: true, undoFor: "1h" });
}

describe("the indexes on Upkeep's own records", () => {
  it("do not take their new entries at one end, but for the list of jobs", async () => {
    const cloud = new Cloud({ config: { limits: LIMITS } });
    for (const i of range(40)) {
      await cloud.store.put([[["Item", 1]]]);
      await increment(cloud, 12);
      await cloud.call("POST", "/limits/api:take", { key: `user${i}` });
      await cloud.run({ type: "delete", kind: "Item", all: true, undoFor: "1h" });
      await cloud.pass(15);
    }
    const indexes = new Map();
    for (const { insert, update, upsert = insert ?? update } of cloud.commits.flatMap(
      (c) => c.mutations,
    ))
      for (const [name, value] of Object.entries(upsert?.properties ?? {})) {
        if (value.excludeFromIndexes || value.valueType === "arrayValue") continue;
        const index = `${upsert.key.path[0].kind}.${name}`;
        const entry = valueOrder(value) + upsert.key.path[0].name;
        indexes.set(index, new Map(indexes.get(index)).set(entry, valueOrder(value)));
      }
    const isRising = (entries) => {
      const values = [...new Set(entries.values())];
      const highs = values.filter((value, i) => values.slice(0, i).every((old) => old < value));
      return values.length > 2 && highs.length > values.length / 2;
    };
    expect([...indexes.keys()]).toEqual(
      expect.arrayContaining([
        "Receipt.expiresAt",
        "Limit.expiresAt",
        "Counter.idleAt",
        "Job.endedAt",
      ]),
    );
    expect([...indexes.keys()].filter((name) => isRising(indexes.get(name)))).toEqual([
      "Job.createdAt",
    ]);
  });

  it("still let every record expire, and none early, released ones too", async () => {
    const cloud = new Cloud();
    const nowMs = cloud.clock.now();
    await cloud.store.put([
      ...range(700, (i) => releasedReceipt(`old${i}`, nowMs + 1000 * DAY - i)),
      ...range(700, (i) => releasedReceipt(`new${i}`, nowMs + 2000 * DAY - i)),
    ]);
    await increment(cloud, 1500);
    await cloud.pass(DAY + 10);
    await increment(cloud, 1500);
    await cloud.tick();
    expect((await own(cloud, "Receipt")).length).toBe(2200);
    await cloud.pass(DAY + 10);
    await cloud.tick();
    expect(await own(cloud, "Receipt")).toEqual([]);
  });
});

describe("clean-up", () => {
  it("deletes more undo data than one transaction may remove", async () => {
    const cloud = new Cloud();
    const { id } = await withUndoData(cloud, 18);
    await cloud.pass(3700);
    await cloud.tick();
    expect([await own(cloud, "Undo"), await own(cloud, "Part")]).toEqual([[], []]);
    expect((await cloud.job(id)).undoableUntil).toBeUndefined();
  });

  it.each(["INVALID_ARGUMENT", "ABORTED", "INTERNAL"])(
    "goes past a record that is refused with %s, and comes back for it",
    async (status) => {
      const cloud = new Cloud();
      await withUndoData(cloud, 4);
      await increment(cloud, 300);
      const stuck = [(await own(cloud, "Part"))[1], (await own(cloud, "Receipt"))[150]];
      const names = stuck.map(({ entity }) => entity.key.path[0].name);
      cloud.intercept = (_, { mutations = [] }, proceed) =>
        mutations.some((each) => names.includes(keyOf(each).path[0].name))
          ? Promise.reject(fault(status))
          : proceed();
      const left = async () => [...(await own(cloud, "Part")), ...(await own(cloud, "Receipt"))];
      await cloud.pass(DAY + 10);
      await cloud.tick();
      expect(await left()).toEqual(stuck);
      expect(cloud.logs.map(([, , { kind }]) => kind).sort()).toEqual(["Part", "Receipt"]);

      cloud.intercept = (_, __, proceed) => proceed();
      await cloud.pass(3700);
      await cloud.tick();
      expect(await left()).toEqual([]);
    },
  );

  it("shrinks from tick to tick where large commits time out", async () => {
    const cloud = new Cloud();
    await increment(cloud, 400);
    await cloud.pass(DAY + 10);
    cloud.intercept = async (_, { mutations = [] }, proceed) => {
      if (mutations.length <= 60) return proceed();
      await cloud.clock.sleep(30_000);
      throw fault("DEADLINE_EXCEEDED");
    };
    for (const _ of range(20)) await cloud.tick();
    expect(await own(cloud, "Receipt")).toEqual([]);
  });

  it("reads little while it has nothing to do, also after much", async () => {
    const cloud = new Cloud();
    await increment(cloud, 300);
    await cloud.pass(DAY + 10);
    await cloud.tick();
    let queries = 0;
    cloud.intercept = (_, { query }, proceed) => {
      if (query) queries++;
      return proceed();
    };
    for (const _ of range(30)) {
      await cloud.pass(60);
      await cloud.tick();
    }
    expect(queries / 30).toBeLessThan(10);
  });

  it("does its other steps when one fails, and says so", async () => {
    const cloud = new Cloud();
    await withUndoData(cloud, 1);
    await increment(cloud, 10);
    await cloud.pass(DAY + 10);
    cloud.intercept = (_, { query }, proceed) =>
      query?.kind[0].name === "Undo" ? Promise.reject(fault("INTERNAL", "it broke")) : proceed();
    expect((await cloud.call("POST", "/cron", {})).status).toBe(500);
    expect(await own(cloud, "Receipt")).toEqual([]);
    expect(cloud.logs).toContainEqual([
      "ERROR",
      expect.stringContaining("it broke"),
      expect.anything(),
    ]);
  });

  it("seldom crosses what it has deleted, and yet finds a record that arrives late", async () => {
    const cloud = new Cloud({ datastore: { tombstones: true } });
    for (const _ of range(30)) {
      await increment(cloud, 150);
      await cloud.pass(60);
    }
    await cloud.pass(DAY - 30 * 60);
    cloud.datastore.bytes.crossed = 0;
    for (const _ of range(32)) {
      await cloud.tick();
      await cloud.pass(60);
    }
    expect(cloud.datastore.bytes.crossed / 4500).toBeLessThan(2);
    expect(await own(cloud, "Receipt")).toEqual([]);

    await cloud.store.put([releasedReceipt("late", cloud.clock.now() - 5000 * DAY)]);
    await cloud.pass(3600);
    await cloud.tick();
    expect(await own(cloud, "Receipt")).toEqual([]);
  });

  it("goes on with a job's records where the last tick stopped", async () => {
    const cloud = new Cloud({ pageSize: 2, datastore: { tombstones: true } });
    await cloud.store.put(range(1200, (i) => [["Item", i + 1]]));
    await cloud.run({ type: "delete", kind: "Item", all: true, undoFor: "1h" });
    await cloud.call("PATCH", "/throttle", { writesPerSecond: 4 });
    await cloud.pass(3700);
    cloud.datastore.bytes.crossed = 0;
    let ticks = 0;
    for (; (await cloud.tick()).cleared > 0; ticks++) await cloud.pass(40);
    expect(ticks).toBeGreaterThan(5);
    expect(cloud.datastore.bytes.crossed / 600).toBeLessThan(1);
    expect(await own(cloud, "Undo")).toEqual([]);
  });
});

describe("a service that calls every commit of several records too big", () => {
  const allowing = (most, options) => {
    const cloud = new Cloud(options);
    cloud.intercept = (_, { mutations = [] }, proceed) =>
      mutations.length > most
        ? Promise.reject(
            fault("INVALID_ARGUMENT", "Transaction too big. Decrease transaction size."),
          )
        : proceed();
    return cloud;
  };

  it("still gets keyed increments, and merges and clears their records", async () => {
    const cloud = allowing(2);
    const replies = await increment(cloud, 100);
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([200]));
    await cloud.pass(DAY + 10);
    await cloud.tick();
    expect((await cloud.call("GET", "/counters/hits")).body).toMatchObject({
      value: 100,
      shards: 1,
    });
    expect(await own(cloud, "Receipt")).toEqual([]);
  });

  it("still gets a job that splits", async () => {
    const cloud = allowing(3, { pageSize: 2 });
    await cloud.store.put(range(400, (i) => [["Item", i + 1]]));
    const { state, shards } = await cloud.run({ type: "delete", kind: "Item", all: true });
    expect([state, shards.total > 2]).toEqual(["done", true]);
  });

  it("still gets deferred writes", async () => {
    const cloud = allowing(4);
    const writes = range(6, (i) => ({
      put: { key: ["Item", i + 1], properties: { s: randomBytes(300_000).toString("base64") } },
    }));
    const { body } = await cloud.call("POST", "/entities:write", { writes, defer: true });
    expect((await cloud.finish(body.id)).state).toBe("done");
    expect(await cloud.store.ids("Item")).toEqual([1, 2, 3, 4, 5, 6]);
  });
});
