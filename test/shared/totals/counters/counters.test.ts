import { expect, it, onTestFinished } from "vitest";
import { connect, UpkeepClient } from "../../../../shared/index.ts";
import { Counters } from "../../../../shared/totals/counters/counters.ts";
import { fault, gate, keyOf } from "../../../support/calls.ts";
import { onEveryStore, range, useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { seeded, VirtualClock } from "../../../support/virtual-clock.ts";

const increment = (upkeep, body, key) =>
  upkeep.post("/counters/hits:increment", body, key ? { "Idempotency-Key": key } : {});
const isCounter = ({ mutations }) => keyOf(mutations[0]).path[0].kind === "Counter";

onEveryStore("a counter", (store) => {
  it("is exact on two instances, with negative and 64-bit amounts", async () => {
    const instances = [await startUpkeep(store), await startUpkeep(store)];
    expect(await instances[0].get("/counters/hits")).toEqual({ value: 0, shards: 1 });
    const bodies = [
      ...range(60, () => "{}"),
      '{"by": -10}',
      ...range(2, () => '{"by": 9223372036854775807}'),
    ];
    const answers = await Promise.all(
      bodies.map((body, i) => increment(instances[i % 2], body, i % 3 && `k${i}`)),
    );
    expect(answers.filter(({ status }) => status !== 200)).toEqual([]);
    expect((await instances[1].get("/counters/hits")).value).toEqual({
      $int: "18446744073709551664",
    });
  });
});

const store = useStore();

it("counts once when a reply is lost and the request comes twice more, to other instances", async () => {
  const instances = await Promise.all(range(3, () => startUpkeep(store)));
  const applied = gate();
  instances[0].on("commit", (_, proceed) => proceed().then(applied.open).then(gate), isCounter);
  increment(instances[0], { by: 5 }, "k").catch(() => {});
  await applied;
  const repeats = await Promise.all([1, 2].map((i) => increment(instances[i], { by: 5 }, "k")));
  expect(repeats.map(({ status }) => status)).toEqual([200, 200]);
  expect((await increment(instances[1], { by: 6 }, "k")).status).toBe(409);
  expect((await instances[2].get("/counters/hits")).value).toBe(5);
});

it("counts once without a key when Datastore's reply is lost, or its commit lands late", async () => {
  const upkeep = await startUpkeep(store);
  let late;
  upkeep.on(
    "commit",
    async (_, proceed, n) => {
      if (n === 1) await proceed();
      if (n === 2) late = proceed;
      if (n <= 2) throw fault("DEADLINE_EXCEEDED");
      await late();
      return proceed();
    },
    isCounter,
  );
  for (const by of [1, 10]) expect((await increment(upkeep, { by })).status).toBe(200);
  expect((await upkeep.get("/counters/hits")).value).toBe(11);
});

it("adds shards under contention, merges them when idle, and is read with one call", async () => {
  const upkeep = await startUpkeep(store);
  upkeep.on(
    "commit",
    (_, proceed, n) => (n <= 6 ? Promise.reject(fault("ABORTED")) : proceed()),
    isCounter,
  );
  for (const _ of range(20)) await increment(upkeep);
  const grown = await upkeep.get("/counters/hits");
  expect([grown.value, grown.shards > 4]).toEqual([20, true]);
  upkeep.skewMs = 300_000;
  await upkeep.post("/cron");
  await increment(upkeep);
  let calls = 0;
  for (const method of ["lookup", "runQuery"])
    upkeep.on(method, (_, proceed) => ++calls && proceed());
  expect(await upkeep.get("/counters/hits")).toEqual({ value: 21, shards: 1 });
  expect(calls).toBe(1);
});

it("loses nothing when two ticks merge the same shards while one is written", async () => {
  const upkeep = await startUpkeep(store);
  upkeep.on(
    "commit",
    (_, proceed, n) => (n <= 6 ? Promise.reject(fault("ABORTED")) : proceed()),
    isCounter,
  );
  for (const _ of range(20)) await increment(upkeep);
  upkeep.skewMs = 80_000;
  const [reached, released] = [gate(), gate()];
  upkeep.on(
    "lookup",
    async (_, proceed, n) => {
      if (n === 1) await (reached.open() ?? released);
      return proceed();
    },
    ({ keys }) => keys[0].path[0].kind === "Counter",
  );
  const slow = upkeep.post("/cron");
  await reached;
  await upkeep.post("/cron");
  await increment(upkeep);
  released.open();
  await slow;
  expect((await upkeep.get("/counters/hits")).value).toBe(21);
});

it.each([
  ["ABORTED", 1],
  ["ABORTED", 20],
  ["RESOURCE_EXHAUSTED", 20],
])(
  "takes 50 times the writes that a store allows an entity, which answers %s, on %i instances",
  async (status, instances) => {
    const [PER_ENTITY, SECONDS] = [3, 40];
    const [clock, random, rows] = [new VirtualClock(), seeded(1), new Map()];
    const nameOf = (key) => key.path[0].name;
    const call = (answer) => async (request) =>
      clock
        .sleep(15)
        .then(() => answer(request))
        .finally(() => clock.sleep(15));
    const db = store.dbWith({
      lookup: call(({ keys }) => ({
        found: keys.flatMap((key) => rows.get(nameOf(key)) ?? []),
        deferred: [],
      })),
      runQuery: () => ({
        batch: {
          entityResults: [...rows.values()].filter(
            ({ entity }) => entity.key.path[0].kind === "Counter",
          ),
          moreResults: "NO_MORE_RESULTS",
        },
      }),
      commit: call(({ mutations }) => {
        for (const mutation of mutations) {
          const old = rows.get(nameOf(keyOf(mutation)));
          if (old?.version !== mutation.baseVersion) throw fault("FAILED_PRECONDITION");
          if (old && clock.now() - Number(old.version) < 1000 / PER_ENTITY) throw fault(status);
        }
        for (const { insert, update = insert } of mutations)
          rows.set(nameOf(update.key), { entity: update, version: String(clock.now()) });
        return { mutationResults: [] };
      }),
    });
    const fleet = range(instances, () => new Counters({ db, clock, random }));
    const total = 50 * PER_ENTITY * SECONDS;
    const waits = [];
    const send = async (i) => {
      await clock.sleep((1000 * i) / (50 * PER_ENTITY));
      const startMs = clock.now();
      await fleet[i % instances].increment("hits", 1, `k${i}`);
      waits.push(clock.now() - startMs);
    };
    const sent = Promise.all(range(total, send));
    await clock.run((SECONDS + 10) * 1000);
    await sent;
    expect((await fleet[0].get("hits")).value).toBe(BigInt(total));
    expect(waits.sort((a, b) => a - b)[total / 2]).toBeLessThan(500);
  },
);

it("takes any text as a name, through the client and the library alike", async () => {
  const client = new UpkeepClient(await startUpkeep(store));
  const library = await connect({ ...store.target, emulatorHost: store.host });
  onTestFinished(library.close);
  for (const name of ["a/b:increment", "100%", "__x__", "snø ?#"]) {
    await client.increment(name, 2n ** 60n);
    for (const _ of range(2)) await library.counters.increment(name, -1, { idempotencyKey: name });
    expect([await client.getCounter(name), await library.counters.get(name)]).toEqual(
      range(2, () => ({ value: 2n ** 60n - 1n, shards: 1 })),
    );
  }
});

it.each([
  '{"by": 1.5}',
  '{"by": "1"}',
  '{"by": null}',
  '{"by": 9223372036854775808}',
  '{"bye": 1}',
])("refuses %s", async (body) => {
  const upkeep = await startUpkeep(store);
  expect(await upkeep.refusal(body, "/counters/hits:increment")).toContain("by");
  expect(upkeep.commits).toEqual([]);
});
