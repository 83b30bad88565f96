import fc from "fast-check";
import { expect, it, onTestFinished } from "vitest";
import { datastoreService } from "../../../infra/local/datastore/service.ts";
import { ByteStore, LAST } from "../../../infra/local/datastore/storage/byte-store.ts";
import { indexRows } from "../../../infra/local/datastore/storage/indexer.ts";
import { entityCodec, Table } from "../../../infra/local/datastore/storage/table.ts";
import { Transactions } from "../../../infra/local/datastore/writes/transactions.ts";
import { protosOf } from "../../../infra/local/servers/grpc-server.ts";
import { filter } from "../../../shared/datastore/wire/filters.ts";
import { integerValue, stringValue } from "../../../shared/datastore/wire/values.ts";
import { systemClock } from "../../../shared/runtime/clock.ts";
import { folderWith } from "../../support/cli.ts";

const CODEC = entityCodec(protosOf("@google-cloud/datastore"));
const TARGET = { projectId: "p", databaseId: "" };
const COLUMNS = [
  { name: "group", descending: false },
  { name: "n", descending: true },
];
const INDEXES = [{ kind: "Item", ancestor: false, columns: COLUMNS }];
/** With this name, an index's rows are longer than LMDB's keys. */
const LONG = "y".repeat(1400);

const range = (from, length) => Array.from({ length }, (_, i) => from + i);
const keyOf = (id) => ({
  partitionId: { ...TARGET, namespaceId: "" },
  path: [{ kind: "Item", id: String(id) }],
});
const itemOf = (id, n) => ({
  key: keyOf(id),
  properties: { group: integerValue(id % 2), n: integerValue(n), [LONG]: stringValue(LONG + n) },
});

function opened(directory) {
  const bytes = new ByteStore(directory);
  const table = new Table(bytes, CODEC, INDEXES);
  const transactions = new Transactions(bytes, systemClock);
  const rpc = datastoreService(table, transactions, systemClock);
  const kill = () => {
    transactions.endAll();
    return bytes.close();
  };
  if (!directory) onTestFinished(kill);
  const under = (...letters) => letters.flatMap((each) => [...bytes.keys(each, each + LAST)]);
  return {
    table,
    rpc,
    kill,
    logs: () => under("l"),
    indexed: () => under("c", "k", "p"),
    format: () => bytes.get("mformat").toString(),
    commit: (mutations) => rpc.commit({ ...TARGET, mode: "NON_TRANSACTIONAL", mutations }),
    async ids(query, readOptions) {
      const { batch } = await rpc.runQuery({
        ...TARGET,
        readOptions,
        query: { kind: [{ name: "Item" }], ...query },
      });
      return batch.entityResults.map(({ entity }) => Number(entity.key.path[0].id));
    },
  };
}

const rowsOf = (entities) => entities.flatMap((each) => indexRows(each, INDEXES)).sort();
const withN = (n) => ({ filter: filter("n", "EQUAL", integerValue(n)) });

it("answers from every commit so far, however large and small ones and queries are mixed", async () => {
  const store = opened();
  const step = fc.record({
    from: fc.integer({ min: 1, max: 60 }),
    length: fc.constantFrom(1, 3, 40, 70),
    n: fc.option(fc.nat(2), { freq: 4 }),
    asks: fc.constantFrom("nothing", "nothing", "kind", "property", "composite"),
  });
  const model = new Map();
  let mostLogs = 0;
  for (const { from, length, n, asks } of fc.sample(step, { seed: 5, numRuns: 80 })) {
    const ids = range(from, length);
    await store.commit(
      ids.map((id) => (n === null ? { delete: keyOf(id) } : { upsert: itemOf(id, n) })),
    );
    for (const id of ids) n === null ? model.delete(id) : model.set(id, n);
    mostLogs = Math.max(mostLogs, store.logs().length);
    const all = [...model.keys()].sort((a, b) => a - b);
    if (asks === "kind") expect(await store.ids({})).toEqual(all);
    if (asks === "property")
      expect(await store.ids(withN(1))).toEqual(all.filter((id) => model.get(id) === 1));
    if (asks === "composite") {
      const order = [{ property: { name: "n" }, direction: "DESCENDING" }];
      expect(await store.ids({ filter: filter("group", "EQUAL", integerValue(1)), order })).toEqual(
        all.filter((id) => id % 2 === 1).sort((a, b) => model.get(b) - model.get(a)),
      );
    }
  }
  store.table.flush();
  expect(store.indexed()).toEqual(rowsOf([...model].map(([id, n]) => itemOf(id, n))));
  expect(mostLogs).toBeGreaterThan(10);
});

it("logs nothing of a commit that fails", async () => {
  const store = opened();
  const writes = range(1, 50).map((id) => ({ upsert: itemOf(id, 1) }));
  await expect(store.commit([...writes, { update: itemOf(99, 1) }])).rejects.toMatchObject({
    status: "NOT_FOUND",
  });
  await store.commit([{ upsert: itemOf(70, 1) }]);
  expect(await store.ids(withN(1))).toEqual([70]);
});

it("shows logged changes to a snapshot, to a read of the past and to a transaction's check", async () => {
  const store = opened();
  const put = (from) => store.commit(range(from, 50).map((id) => ({ upsert: itemOf(id, 1) })));
  const begin = (transactionOptions) =>
    store.rpc.beginTransaction({ ...TARGET, transactionOptions });
  await put(1);
  const snapshot = await begin({ readOnly: {} });
  const { updateTime: readTime } = (await put(51)).mutationResults[0];
  expect(await store.ids(withN(1), snapshot)).toEqual(range(1, 50));
  expect(await store.ids(withN(1), { readTime })).toEqual(range(1, 100));

  const writer = await begin({ readWrite: {} });
  await store.ids(withN(1), writer);
  await put(101);
  await expect(
    store.rpc.commit({ ...TARGET, ...writer, mode: "TRANSACTIONAL", mutations: [] }),
  ).rejects.toMatchObject({ status: "ABORTED" });
});

it("applies a long log without being asked", async () => {
  const store = opened();
  const put = (ids) =>
    store.commit(ids.map((id) => ({ upsert: { key: keyOf(id), properties: {} } })));
  await put(range(1, 16_000));
  expect(store.indexed()).toEqual([]);
  await put([1]);
  expect(store.indexed()).toHaveLength(16_000);
});

it("applies the logs that a killed process left, and closes in the format of older releases", async () => {
  const directory = folderWith();
  const items = range(1, 100).map((id) => itemOf(id, id));
  const killed = opened(directory);
  await killed.commit(items.slice(0, 50).map((upsert) => ({ upsert })));
  expect([killed.format(), killed.indexed().length < 50]).toEqual(["2", true]);
  await killed.kill();

  const next = opened(directory);
  onTestFinished(next.kill);
  expect(next.indexed()).toEqual(rowsOf(items.slice(0, 50)));
  await next.commit(items.slice(50).map((upsert) => ({ upsert })));
  next.table.close();
  expect([next.format(), next.logs(), next.indexed()]).toEqual(["1", [], rowsOf(items)]);
});
