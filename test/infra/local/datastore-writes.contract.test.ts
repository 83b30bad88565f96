/** What Upkeep relies on when it writes. A test skips an emulator only where that departs from Google's docs. */
import { Datastore } from "@google-cloud/datastore";
import { expect, it } from "vitest";
import { guard } from "../../../shared/datastore/calls/database.ts";
import { endpointOptions } from "../../../shared/runtime/endpoint.ts";
import { AWKWARD, unindexed } from "../../support/awkward.ts";
import { EMBEDDED, FIRESTORE, LEGACY, onEveryStore, range } from "../../support/stores.ts";

onEveryStore("writes", (store) => {
  const except = (...names) => it.skipIf(names.includes(store.name));
  const A = ["Item", "a"];
  const B = ["Item", "b"];
  const upsert = (path, properties) => ({ upsert: store.entity(path, properties) });
  const loose = (mutations) =>
    store.rpc.commit({ ...store.target, mode: "NON_TRANSACTIONAL", mutations });
  const atomic = (mutations) =>
    store.rpc.commit({
      ...store.target,
      mode: "TRANSACTIONAL",
      singleUseTransaction: { readWrite: {} },
      mutations,
    });
  const fails = (promise, status) => expect(promise).rejects.toMatchObject({ status });
  const begin = async (transactionOptions) =>
    (await store.rpc.beginTransaction({ ...store.target, transactionOptions })).transaction;

  it("stores every kind of value as it was sent", async () => {
    await store.put([[A, AWKWARD]]);
    expect(await store.get(A)).toEqual(AWKWARD);
  });

  it("tells found from missing, and keeps namespaces apart", async () => {
    await store.put([
      [A, { n: 1 }],
      [{ namespace: "other", path: B }, { n: 2 }],
    ]);
    const rows = await store.db.lookup([B, A, { namespace: "other", path: B }].map(store.key));
    expect(rows.map((row) => row && store.plain(row.entity))).toEqual([
      undefined,
      { n: 1 },
      { n: 2 },
    ]);
  });

  it("refuses to insert what exists or update what does not, and applies nothing", async () => {
    await store.put([[A, { n: 1 }]]);
    await fails(atomic([upsert(["Item", "c"]), { insert: store.entity(A) }]), "ALREADY_EXISTS");
    await fails(atomic([upsert(["Item", "c"]), { update: store.entity(B) }]), "NOT_FOUND");
    expect(await store.ids("Item")).toEqual(["a"]);
  });

  it("raises the version on a change, and not on a put of the same content", async () => {
    const [first] = await store.db.commit([upsert(A, { n: 1, m: 2 })]);
    await store.db.commit([upsert(A, { n: 1, m: 2 })]);
    expect((await store.row(A)).version).toBe(first);
    const [second] = await store.db.commit([upsert(A, { n: 2 })]);
    expect(BigInt(second)).toBeGreaterThan(BigInt(first));
    expect((await store.rows("Item"))[0].version).toBe(second);
  });

  it("fails a whole commit when one guard is stale", async () => {
    const [stale] = await store.db.commit([upsert(A, { n: 1 })]);
    const [fresh] = await store.db.commit([upsert(A, { n: 2 })]);
    for (const mutation of [{ update: store.entity(A, { n: 3 }) }, { delete: store.key(A) }]) {
      await fails(atomic([upsert(B), { ...mutation, ...guard(stale) }]), "FAILED_PRECONDITION");
    }
    expect([await store.get(A), await store.get(B)]).toEqual([{ n: 2 }, undefined]);
    await store.db.commit([{ delete: store.key(A), ...guard(fresh) }]);
    expect(await store.get(A)).toBeUndefined();
  });

  it("fails a guarded write to an entity that was deleted, or deleted and put again", async () => {
    const [version] = await store.db.commit([upsert(A, { n: 1 })]);
    await store.remove(A);
    const status = expect.stringMatching(/FAILED_PRECONDITION|NOT_FOUND/);
    await fails(atomic([{ update: store.entity(A), ...guard(version) }]), status);
    await fails(atomic([{ delete: store.key(A), ...guard(version) }]), status);
    await store.put([[A, { n: 1 }]]);
    await fails(atomic([{ delete: store.key(A), ...guard(version) }]), status);
  });

  except(FIRESTORE)("skips and reports a stale mutation under the default strategy", async () => {
    const [baseVersion] = await store.db.commit([upsert(A, { n: 1 })]);
    await store.put([[A, { n: 2 }]]);
    const { mutationResults } = await loose([{ ...upsert(A, { n: 3 }), baseVersion }, upsert(B)]);
    expect(mutationResults.map((result) => result.conflictDetected)).toEqual([true, false]);
    expect([await store.get(A), await store.get(B)]).toEqual([{ n: 2 }, {}]);
  });

  it("takes a key twice only in a transaction, where the last write wins", async () => {
    const twice = [upsert(A, { n: 1 }), upsert(A, { n: 2 })];
    await fails(loose(twice), "INVALID_ARGUMENT");
    await store.db.commit(twice);
    expect(await store.get(A)).toEqual({ n: 2 });
  });

  it("allocates ids that differ", async () => {
    const { keys } = await store.rpc.allocateIds({
      ...store.target,
      keys: range(20, () => store.key(["Item"])),
    });
    const { mutationResults } = await loose(range(20, () => ({ insert: store.entity(["Item"]) })));
    const ids = [...keys, ...mutationResults.map(({ key }) => key)].map(({ path }) => path[0].id);
    expect(new Set(ids).size).toBe(40);
    expect(await store.ids("Item")).toHaveLength(20);
  });

  it.each([
    ["an indexed string over 1,500 bytes", () => upsert(A, { s: "ø".repeat(751) })],
    [
      "a long string whose own flag is not set",
      () => upsert(A, { e: unindexed({ s: "x".repeat(1501) }) }),
    ],
    [
      "a list excluded as a whole",
      () => ({
        upsert: {
          key: store.key(A),
          properties: { list: { ...store.value([1]), excludeFromIndexes: true } },
        },
      }),
    ],
    [
      "a reserved kind",
      () => ({ upsert: { key: { partitionId: store.home, path: [{ kind: "__x__", id: "1" }] } } }),
    ],
    [
      "a reserved property",
      () => ({ upsert: { key: store.key(A), properties: { __x__: store.value(1) } } }),
    ],
    ["an incomplete key in a delete", () => ({ delete: store.key(["Item"]) })],
  ])("refuses %s", (_, mutation) => fails(atomic([mutation()]), "INVALID_ARGUMENT"));

  except(LEGACY)("refuses an entity over 1 MiB", () => {
    const half = unindexed("x".repeat(600_000));
    return fails(atomic([upsert(A, { a: half, b: half })]), "INVALID_ARGUMENT");
  });

  it("takes 1,500 indexed bytes, and more when excluded", async () => {
    const properties = { s: "ø".repeat(750), e: { s: unindexed("x".repeat(5000)) } };
    await store.put([[A, properties]]);
    expect(await store.get(A)).toEqual(properties);
  });

  it.runIf(store.name === EMBEDDED)(
    "enforces the limits that the emulators leave out",
    async () => {
      const nested = (depth) => (depth ? { e: nested(depth - 1) } : { n: 1 });
      await store.db.commit([upsert(A, nested(20)), upsert(["List", 1], { list: range(19_990) })]);
      await fails(atomic([upsert(A, nested(21))]), "INVALID_ARGUMENT");
      await fails(atomic([upsert(A, { list: range(20_001) })]), "INVALID_ARGUMENT");
      await fails(atomic([upsert(A, { group: range(150), n: range(150) })]), "INVALID_ARGUMENT");
      const big = range(11, (i) => upsert(["Item", i + 1], { s: unindexed("x".repeat(1e6)) }));
      await fails(atomic(big), "INVALID_ARGUMENT");
      const keys = range(1001, (i) => store.key(["Item", i + 1]));
      await fails(store.rpc.lookup({ ...store.target, keys }), "INVALID_ARGUMENT");
    },
  );

  except(LEGACY)("writes only the masked properties", async () => {
    await store.put([[A, { keep: 1, change: 1, drop: 1, e: { keep: 1, change: 1 } }]]);
    const propertyMask = { paths: ["change", "drop", "e.change"] };
    await store.db.commit([
      { ...upsert(A, { keep: 9, change: 2, e: { change: 2 } }), propertyMask },
    ]);
    expect(await store.get(A)).toEqual({ keep: 1, change: 2, e: { keep: 1, change: 2 } });
  });

  except(LEGACY)("applies property transforms", async () => {
    await store.put([[A, { n: 1, d: 1, high: 5, low: 5, add: [1], cut: [1, 2, 1] }]]);
    const list = (...values) => ({ values: values.map(store.value) });
    const propertyTransforms = [
      { property: "n", increment: store.value(2) },
      { property: "d", increment: store.value(0.5) },
      { property: "fresh", increment: store.value(4) },
      { property: "high", maximum: store.value(9) },
      { property: "low", minimum: store.value(9) },
      { property: "add", appendMissingElements: list(1, 2) },
      { property: "cut", removeAllFromArray: list(1) },
      { property: "at", setToServerValue: "REQUEST_TIME" },
    ];
    await store.db.commit([{ ...upsert(A), propertyMask: { paths: [] }, propertyTransforms }]);
    expect(await store.get(A)).toEqual({
      ...{ n: 3, d: 1.5, fresh: 4, high: 9, low: 5, add: [1, 2], cut: [2] },
      at: { $timestamp: expect.stringMatching(/^2\d{3}-/) },
    });
  });

  it("never lets two transactions that read one entity both write it", async () => {
    await store.put([[A, { n: 0 }]]);
    const both = [await begin(), await begin()];
    for (const transaction of both) await store.db.lookup([store.key(A)], transaction);
    const results = await Promise.allSettled(
      both.map((each) => store.db.commit([upsert(A, { n: 1 })], each)),
    );
    const failures = results.filter(({ status }) => status === "rejected");
    expect(failures.length).toBeGreaterThan(0);
    for (const { reason } of failures) expect(reason.status).toBe("ABORTED");
  });

  it("keeps a read-only transaction's view still", async () => {
    await store.put([[A, { n: 1 }]]);
    const transaction = await begin({ readOnly: {} });
    await store.db.lookup([store.key(A)], transaction);
    await store.put([[A, { n: 2 }]]);
    const [row] = await store.db.lookup([store.key(A)], transaction);
    expect(store.plain(row.entity)).toEqual({ n: 1 });
    await store.rpc.rollback({ ...store.target, transaction });
  });

  it("refuses a transaction that was rolled back", async () => {
    const transaction = await begin();
    await store.rpc.rollback({ ...store.target, transaction });
    await expect(store.db.commit([upsert(A)], transaction)).rejects.toThrow();
    expect(await store.get(A)).toBeUndefined();
  });

  it("serves Google's high-level client unchanged", async () => {
    const { projectId } = store.target;
    const datastore = new Datastore({
      ...endpointOptions(projectId, store.host),
      apiEndpoint: store.host,
    });
    const key = datastore.key("Item");
    await datastore.save({ key, data: { n: 1, at: new Date(0), tags: ["a"] } });
    const transaction = datastore.transaction();
    await transaction.run();
    const [entity] = await transaction.get(key);
    transaction.save({ key, data: { ...entity, n: entity.n + 1 } });
    await transaction.commit();
    const [found] = await datastore.createQuery("Item").order("n", { descending: true }).run();
    expect(found).toMatchObject([{ n: 2, at: new Date(0), tags: ["a"] }]);
  });
});
