import { describe, expect, it } from "vitest";
import { gate } from "../../support/calls.ts";
import { WEATHERS } from "../../support/faults.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { put, statusesOf, write } from "../../support/writes.ts";

const SET = { type: "backfill", kind: "Item", set: { done: true } };

describe("onChange", () => {
  const store = useStore();
  const items = (n) => store.put(range(n, (i) => [["Item", i + 1], { done: i === 0 }]));
  const outbox = () => store.rows("Outbox", {}, "upkeep");
  /** An application's cache, which reads again whatever it is told of. */
  function listening() {
    const app = { cache: new Map(), down: false };
    app.onChange = async ({ keys }) => {
      if (app.down) throw new Error("memcache is down");
      for (const key of keys) app.cache.set(key.join(), await store.get(key));
    };
    return app;
  }

  it.each(WEATHERS)("is told of each changed key after its commit, %s", async (_, start) => {
    await items(40);
    const { cache, onChange } = listening();
    const upkeep = await start(store, { config: { onChange }, pageSize: 7 });
    const job = await upkeep.run({ ...SET, undoFor: "1h" });
    expect(job.counts).toEqual(counts(39, 1));
    const all = (done) => new Map(range(39, (i) => [`Item,${i + 2}`, { done }]));
    expect(cache).toEqual(all(true));
    await upkeep.followUp(job.id, "undo");
    expect(cache).toEqual(all(false));
    expect(await outbox()).toEqual([]);
  });

  it("is told of a cascade's deletes, with their namespace and exact ids", async () => {
    const told = [];
    const upkeep = await startUpkeep(store, { config: { onChange: (each) => told.push(each) } });
    const id = { $int: "9007199254740993" };
    await write(upkeep, [put(["A", "a"], {}), put(["A", "a", "B", id], {})], { namespace: "n" });
    await upkeep.run({ type: "delete", kind: "A", namespace: "n", all: true, cascade: true });
    const keys = [
      ["A", "a"],
      ["A", "a", "B", 9007199254740993n],
    ];
    expect(told).toEqual([
      { namespace: "n", keys },
      ...keys.map((key) => ({ namespace: "n", keys: [key] })),
    ]);
  });

  it("is not called in a dry run, or for a write that changes nothing", async () => {
    await items(3);
    const { cache, onChange } = listening();
    const upkeep = await startUpkeep(store, { config: { onChange } });
    await upkeep.run({ ...SET, dryRun: true });
    await write(upkeep, [put(["Item", 1], { done: true }), { delete: ["Item", 9] }]);
    await upkeep.post("/cron", {});
    expect(cache.size).toBe(0);
  });

  it("is called although the worker dies right after the job's last commit", async () => {
    await items(3);
    const { cache, onChange } = listening();
    const upkeep = await startUpkeep(store, { config: { onChange } });
    const died = gate();
    upkeep.onPage(async (_, proceed) => {
      await proceed();
      died.open();
      await gate();
    });
    const id = await upkeep.start(SET);
    await died;
    expect(cache.size).toBe(0);
    await upkeep.post("/cron", { revive: "all" });
    expect((await upkeep.finish(id)).state).toBe("done");
    expect([...cache.keys()]).toEqual(["Item,2", "Item,3"]);
  });

  it("makes the job wait and say why while it fails", async () => {
    await items(9);
    const app = listening();
    app.down = true;
    const upkeep = await startUpkeep(store, { config: { onChange: app.onChange }, pageSize: 3 });
    const id = await upkeep.start({ ...SET, maxShards: 1 });
    expect(await upkeep.when(id, ({ waiting }) => waiting)).toMatchObject({
      state: "running",
      counts: counts(2, 1),
      waiting: { reason: "onChange", detail: "memcache is down" },
    });
    app.down = false;
    expect((await upkeep.finish(id)).counts).toEqual(counts(8, 1));
    expect(app.cache.size).toBe(8);
  });

  it("is left to cron if it fails for a write, or for a job that is then cancelled", async () => {
    await items(2);
    const app = listening();
    app.down = true;
    const upkeep = await startUpkeep(store, { config: { onChange: app.onChange } });
    const id = await upkeep.start(SET);
    await upkeep.when(id, ({ waiting }) => waiting);
    await upkeep.post(`/jobs/${id}:cancel`, {});
    expect(statusesOf(await write(upkeep, [put(["Note", 1], {})]))).toEqual(["created"]);
    expect((await upkeep.post("/cron", {})).status).toBe(200);
    expect(await outbox()).toHaveLength(2);

    app.down = false;
    upkeep.skewMs = 60_000;
    await upkeep.post("/cron", {});
    expect([...app.cache.keys()].sort()).toEqual(["Item,2", "Note,1"]);
    expect(await outbox()).toEqual([]);
  });
});
