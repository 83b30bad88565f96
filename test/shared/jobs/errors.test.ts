import { describe, expect, it } from "vitest";
import { unindexed } from "../../support/awkward.ts";
import { fault, keyOf, theirs } from "../../support/calls.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { until } from "../../support/wait.ts";

const FORCE = { type: "backfill", kind: "Item", force: true };
const store = useStore();

async function prepared(n, options) {
  await store.put(range(n, (i) => [["Item", i + 1], { n: i }]));
  return startUpkeep(store, options);
}
const holds = (request, ...ids) =>
  theirs(request).some((mutation) => ids.includes(keyOf(mutation).path[0].id));

describe("errors that pass", () => {
  it.each(["ABORTED", "UNAVAILABLE", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED", "INTERNAL"])(
    "retries after %s from any call",
    async (status) => {
      const upkeep = await prepared(600);
      let calls = 0;
      for (const method of ["commit", "runQuery", "lookup", "runAggregationQuery", "enqueue"]) {
        upkeep.on(method, (_, proceed) =>
          calls++ % 5 === 0 ? Promise.reject(fault(status)) : proceed(),
        );
      }
      const id = await upkeep.start(FORCE);
      // Polling over HTTP would shift the faults, and could put all of them on one call.
      await until(async () => (await store.rows("Job", {}, "upkeep"))[0].entity.properties.endedAt);
      expect(await upkeep.finish(id)).toMatchObject({ state: "done", counts: counts(600) });
    },
  );

  it("waits out a long overload as a later task, and says so", async () => {
    const upkeep = await prepared(10);
    let down = true;
    upkeep.onPage((_, proceed) =>
      down ? Promise.reject(fault("UNAVAILABLE", "busy")) : proceed(),
    );
    const id = await upkeep.start(FORCE);
    const { waiting } = await upkeep.when(id, (job) => job.waiting);
    expect(waiting).toMatchObject({ reason: "overload", detail: "UNAVAILABLE: busy" });
    down = false;
    expect(await upkeep.finish(id)).toMatchObject({ state: "done", counts: counts(10) });
    expect(upkeep.tasks[1].atMs).toBeDefined();
  });

  it("never answers the queue with 429 or 503", async () => {
    const upkeep = await startUpkeep(store);
    upkeep.on("lookup", () => Promise.reject(fault("RESOURCE_EXHAUSTED", "Quota exceeded.")));
    expect((await upkeep.post("/delete-worker", { job: "a", shard: 0, step: 0 })).status).toBe(500);
  });
});

describe("commits that are refused", () => {
  it("isolates the entities that cannot be written, and does the rest", async () => {
    const upkeep = await prepared(900);
    const refusals = {
      7: fault("INVALID_ARGUMENT", "too many index entries"),
      650: fault("INTERNAL", "cursed"),
    };
    upkeep.onPage((request, proceed) => {
      const id = Object.keys(refusals).find((each) => holds(request, each));
      return id ? Promise.reject(refusals[id]) : proceed();
    });
    expect(await upkeep.run(FORCE)).toMatchObject({
      state: "failed",
      counts: counts(898, 0, 2),
      failures: [
        { key: ["Item", 7], cause: "too many index entries" },
        { key: ["Item", 650], cause: "cursed" },
      ],
    });
    expect(upkeep.pages.length).toBeLessThan(40);
  });

  it("lists an entity that a default would push over 1 MiB", async () => {
    await store.put([[["Item", "big"], { s: unindexed("x".repeat(1_048_000)) }]]);
    const upkeep = await prepared(5);
    const job = await upkeep.run({
      type: "backfill",
      kind: "Item",
      defaults: { t: "y".repeat(1000) },
    });
    expect(job).toMatchObject({ counts: counts(5, 0, 1), failures: [{ key: ["Item", "big"] }] });
  });

  it("lists every failure, a page at a time", async () => {
    await store.put(range(130, (i) => [["Item", i + 1], { s: unindexed("x".repeat(1501)) }]));
    const upkeep = await startUpkeep(store);
    const job = await upkeep.run({ type: "backfill", kind: "Item", index: ["s"] });
    expect([job.counts.failed, job.failures.length]).toEqual([130, 100]);
    const first = await upkeep.get(`/jobs/${job.id}/failures?limit=70`);
    const second = await upkeep.get(`/jobs/${job.id}/failures?limit=70&cursor=${first.cursor}`);
    expect([...first.failures, ...second.failures].map(({ key }) => key[1])).toEqual(
      range(130, (i) => i + 1),
    );
    expect(second.cursor).toBeUndefined();
  });

  it.each([
    ["too big", 90, fault("INVALID_ARGUMENT", "Transaction too big.")],
    ["over gRPC's limit", 90, fault("RESOURCE_EXHAUSTED", "Received message larger than max")],
    [
      "over 25 entity groups",
      25,
      fault("INVALID_ARGUMENT", "operating on too many entity groups in a single transaction."),
    ],
  ])("settles on smaller commits when one is called %s", async (_, most, error) => {
    const upkeep = await prepared(50 * most);
    let refused = 0;
    upkeep.on("commit", ({ mutations }, proceed) => {
      if (new Set(mutations.map((each) => JSON.stringify(keyOf(each).path[0]))).size <= most)
        return proceed();
      refused++;
      return Promise.reject(error);
    });
    const job = await upkeep.run(FORCE);
    expect(job).toMatchObject({ state: "done", counts: counts(50 * most) });
    expect(refused).toBeLessThanOrEqual(4 * job.shards.total);
  });

  it("keeps commits of large entities under 10 MiB", async () => {
    for (const i of range(30))
      await store.put([[["Item", i + 1], { s: unindexed("x".repeat(900_000)) }]]);
    const upkeep = await startUpkeep(store);
    let tries = 0;
    upkeep.onPage((_, proceed) => ++tries && proceed());
    expect((await upkeep.run(FORCE)).counts).toEqual(counts(30));
    expect(tries).toBe(upkeep.pages.length);
  });
});

describe("a job that cannot work", () => {
  it.each([
    fault("PERMISSION_DENIED", "Missing or insufficient permissions."),
    fault("UNAUTHENTICATED", "The token has expired."),
  ])("fails at once on $status", async (error) => {
    const upkeep = await prepared(10);
    let tries = 0;
    upkeep.onPage(() => ++tries && Promise.reject(error));
    expect(await upkeep.run(FORCE)).toMatchObject({
      state: "failed",
      counts: counts(0),
      error: { status: error.status, message: error.message },
    });
    expect(tries).toBe(1);
  });

  it("is refused with the index to add, and runs as a scan", async () => {
    const upkeep = await prepared(10);
    const spec = {
      type: "delete",
      kind: "Item",
      ancestor: ["Item", 2],
      where: [
        ["on", "in", [1, 2]],
        ["n", "<", 5],
      ],
    };
    const message = await upkeep.refusal(spec);
    expect(message).toContain(
      '- kind: Item\n  ancestor: yes\n  properties:\n  - name: "on"\n  - name: "n"\n',
    );
    expect(message).toContain("scan: true");
    expect((await upkeep.get("/jobs")).jobs).toEqual([]);
    expect((await upkeep.run({ ...spec, scan: true })).state).toBe("done");
  });

  it("fails when its index is dropped", async () => {
    const upkeep = await prepared(10);
    upkeep.onQuery((_, proceed, n) =>
      n > 1 ? Promise.reject(fault("FAILED_PRECONDITION", "no matching index found")) : proceed(),
    );
    const { state, error } = await upkeep.run({
      type: "delete",
      kind: "Item",
      where: [
        ["group", "=", "a"],
        ["n", "<", 5],
      ],
    });
    expect([state, error.message]).toEqual(["failed", expect.stringContaining("index.yaml")]);
  });

  it("fails when reads keep meeting an internal error", async () => {
    const upkeep = await prepared(10);
    upkeep.onQuery((_, proceed, n) =>
      n > 1 ? Promise.reject(fault("INTERNAL", "broken")) : proceed(),
    );
    expect(await upkeep.run(FORCE)).toMatchObject({
      state: "failed",
      error: { status: "INTERNAL", message: "broken" },
    });
  });

  it("fails when its queue does not exist", async () => {
    const upkeep = await prepared(1);
    upkeep.on("enqueue", () => Promise.reject(fault("NOT_FOUND", "Queue does not exist.")));
    const { body } = await upkeep.post("/jobs", FORCE);
    expect(body).toMatchObject({
      state: "failed",
      error: { message: expect.stringContaining("Queue does not exist.") },
    });
  });
});

describe("answers that are allowed but awkward", () => {
  const batches = (upkeep, change) =>
    upkeep.onQuery(async (request, proceed, n) => ({
      batch: await change(request, async (...args) => (await proceed(...args)).batch, n),
    }));

  it("reads on after short and empty batches", async () => {
    const upkeep = await prepared(700);
    batches(upkeep, async (request, proceed, n) => {
      const value = Math.min(request.query.limit.value, n % 3 === 0 ? 0 : 37);
      const batch = await proceed({ ...request, query: { ...request.query, limit: { value } } });
      const endCursor = value === 0 && n % 2 === 0 ? Buffer.alloc(0) : batch.endCursor;
      return batch.moreResults === "NO_MORE_RESULTS"
        ? batch
        : { ...batch, endCursor, moreResults: "NOT_FINISHED" };
    });
    expect((await upkeep.run(FORCE)).counts).toEqual(counts(700));
  });

  it("ends although every batch says that more may follow", async () => {
    const upkeep = await prepared(700);
    batches(upkeep, async (_, proceed) => ({
      ...(await proceed()),
      moreResults: "MORE_RESULTS_AFTER_LIMIT",
    }));
    expect((await upkeep.run(FORCE)).counts).toEqual(counts(700));
  });

  it("matches a lookup's rows by key, and fetches the deferred", async () => {
    const upkeep = await prepared(6);
    upkeep.on("lookup", async (request, proceed) => {
      const [first, ...keys] = request.keys;
      if (keys.length === 0) return proceed();
      const reply = await proceed({ ...request, keys });
      return { ...reply, found: reply.found.reverse(), deferred: [first] };
    });
    const keys = [1, 9, 2, 5].map((id) => ["Item", id]);
    expect((await upkeep.run({ type: "delete", keys })).counts).toEqual(counts(3, 1));
    expect(await store.ids("Item")).toEqual([3, 4, 6]);
  });

  it("passes over the reserved kinds of a namespace", async () => {
    await store.put([
      [{ namespace: "t", path: ["Order", 1] }],
      [{ namespace: "t", path: ["_Draft", 1] }],
    ]);
    const upkeep = await startUpkeep(store);
    batches(upkeep, async ({ partitionId }, proceed) => {
      const batch = await proceed();
      const key = {
        partitionId,
        path: [{ kind: "__Stat_Ns_Total__", name: "total_entity_usage" }],
      };
      return {
        ...batch,
        entityResults: [...batch.entityResults, { entity: { key, properties: {} } }],
      };
    });
    expect(await upkeep.run({ type: "delete", namespace: "t", all: true })).toMatchObject({
      state: "done",
      counts: counts(2),
    });
    expect(await store.ids(undefined, {}, "t")).toEqual([]);
  });
});
