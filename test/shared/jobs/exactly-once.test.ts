/** Promises 1 and 2. A forced backfill writes whatever it reads, so an entity met twice would be written twice. */
import { expect, it } from "vitest";
import { keyOrder } from "../../../shared/datastore/wire/order.ts";
import { at } from "../../support/awkward.ts";
import { fault, gate, keyOf } from "../../support/calls.ts";
import { onEveryStore, range } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { until } from "../../support/wait.ts";

const N = 110;
const FORCE = { type: "backfill", kind: "Item", force: true, defaults: { seen: true } };

onEveryStore("a job under faults", (store) => {
  async function prepared(options, n = N) {
    await store.put(range(n, (i) => [["Item", i + 1], { n: i }]));
    return startUpkeep(store, { pageSize: 20, ...options });
  }
  async function expectEachOnce(upkeep, job) {
    expect(job).toMatchObject({ state: "done", counts: counts(N) });
    const written = upkeep.pages.flat().map((mutation) => keyOrder(keyOf(mutation)));
    expect([written.length, new Set(written).size]).toEqual([N, N]);
  }

  it("counts a page once when its reply is lost", async () => {
    const upkeep = await prepared();
    upkeep.on("commit", async (_, proceed, n) => {
      const reply = await proceed();
      if (n % 2 === 1) throw fault("DEADLINE_EXCEEDED");
      return reply;
    });
    await expectEachOnce(upkeep, await upkeep.run(FORCE));
    expect((await upkeep.get("/jobs")).jobs).toHaveLength(1);
  });

  it("counts a page once when it lands after its error", async () => {
    const upkeep = await prepared();
    let late;
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 2) await late();
      if (n !== 1) return proceed();
      late = proceed;
      throw fault("UNAVAILABLE");
    });
    await expectEachOnce(upkeep, await upkeep.run(FORCE));
  });

  it("lets one of several workers on a shard through", async () => {
    const upkeep = await prepared({ sliceMs: 0 });
    upkeep.on("enqueue", (task, proceed) =>
      Promise.all(range(3, (i) => proceed({ ...task, name: task.name + i }))),
    );
    await expectEachOnce(upkeep, await upkeep.run(FORCE));
  });

  it("fences off a worker that wakes after another took over", async () => {
    const upkeep = await prepared();
    const [stuck, thaw, tried] = [gate(), gate(), gate()];
    upkeep.onPage(async (_, proceed, n) => {
      if (n !== 2) return proceed();
      stuck.open();
      await thaw;
      return proceed().finally(tried.open);
    });
    const id = await upkeep.start(FORCE);
    await stuck;
    await upkeep.post("/cron", { revive: "all" });
    await upkeep.finish(id);
    thaw.open();
    await tried;
    await expectEachOnce(upkeep, await upkeep.finish(id));
  });

  it("keeps an edit made between the read and the commit, and revives nothing", async () => {
    const upkeep = await prepared({}, 20);
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1)
        await Promise.all([store.put([[["Item", 3], { n: "edited" }]]), store.remove(["Item", 5])]);
      return proceed();
    });
    expect((await upkeep.run(FORCE)).counts).toEqual(counts(19));
    expect([await store.get(["Item", 3]), await store.get(["Item", 5])]).toEqual([
      { n: "edited", seen: true },
      undefined,
    ]);
  });

  it.each([
    { type: "prune", property: "t", before: "2024-01-01T00:00:00Z" },
    { type: "delete", where: [["t", "=", at("2020-01-01T00:00:00Z")]] },
  ])("spares an entity that stops matching during a $type", async (spec) => {
    await store.put(range(9, (i) => [["Item", i + 1], { t: at("2020-01-01T00:00:00Z") }]));
    const upkeep = await startUpkeep(store);
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await store.put([[["Item", 4], { t: at("2030-01-01T00:00:00Z") }]]);
      return proceed();
    });
    expect((await upkeep.run({ kind: "Item", ...spec })).counts.changed).toBe(8);
    expect(await store.ids("Item")).toEqual([4]);
  });

  it("takes an entity that keeps changing through a transaction", async () => {
    const upkeep = await prepared({}, 40);
    let edits = 0;
    upkeep.onPage(async (request, proceed) => {
      const hot = request.mutations.some((mutation) => keyOf(mutation).path[0].id === "17");
      if (hot && !request.transaction) await store.put([[["Item", 17], { n: ++edits }]]);
      return proceed();
    });
    expect(await upkeep.run(FORCE)).toMatchObject({ state: "done", counts: counts(40) });
    expect(await store.get(["Item", 17])).toEqual({ n: edits, seen: true });
  });

  it("begins again when its transaction has expired", async () => {
    const upkeep = await prepared();
    let expiries = 0;
    upkeep.onPage(async ({ transaction }, proceed) => {
      if (expiries === 0 && !transaction) throw fault("ABORTED");
      if (expiries++ > 0) return proceed();
      throw fault(
        "INVALID_ARGUMENT",
        "The referenced transaction has expired or is no longer valid.",
      );
    });
    expect(await upkeep.run(FORCE)).toMatchObject({ state: "done", counts: counts(N) });
  });

  it("runs every step of a job, and of the same job started afresh", async () => {
    const upkeep = await prepared({ sliceMs: 0 });
    await upkeep.run(FORCE);
    expect((await upkeep.run(FORCE)).counts).toEqual(counts(N));
    const names = upkeep.tasks.map(({ name }) => name);
    expect(names.length).toBeGreaterThanOrEqual(6);
    expect(new Set(names).size).toBe(names.length);
  });

  it("goes on when a worker dies between its last commit and the next task", async () => {
    const upkeep = await prepared({ sliceMs: 0 });
    upkeep.on("enqueue", (_, proceed, n) =>
      n === 2 ? Promise.reject(new Error("killed")) : proceed(),
    );
    await expectEachOnce(upkeep, await upkeep.run({ ...FORCE, maxShards: 1 }));
    await until(() => upkeep.logs.some(([, message]) => message.includes("tried again")));
  });
});
