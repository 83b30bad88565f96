import { randomBytes } from "node:crypto";
import { expect, it } from "vitest";
import { AWKWARD, unindexed } from "../../../support/awkward.ts";
import { fault, gate, keyOf, theirs } from "../../../support/calls.ts";
import { startFaulty } from "../../../support/faults.ts";
import { onEveryStore, range, useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { until } from "../../../support/wait.ts";
import { put, statusesOf, write } from "../../../support/writes.ts";

onEveryStore("writes", (store) => {
  it("gives each write its result, in order, and names no key twice in a commit", async () => {
    const upkeep = await startUpkeep(store);
    const a = (properties) => ({ key: ["Item", "a"], properties });
    const results = await write(upkeep, [
      { create: a({ n: 1, keep: { $double: 1 } }) },
      { create: a({}) },
      put(["Item", 2], AWKWARD),
      { update: a({ n: 2 }) },
      { update: a({ n: 2 }) },
      { update: { key: ["Item", 3] } },
      { getOrCreate: a({ n: 9 }) },
      put(["Item"], { n: { $int: "x" } }),
      put(["Item", "a", "Part"]),
      { delete: ["Item", 4] },
      { increment: { counter: "c", by: 2 } },
    ]);
    expect(statusesOf(results)).toEqual([
      "created",
      "ALREADY_EXISTS",
      "created",
      "updated",
      "unchanged",
      "NOT_FOUND",
      "unchanged",
      "INVALID_ARGUMENT",
      "created",
      "unchanged",
      "updated",
    ]);
    expect(results[6].entity).toEqual(a({ n: 2, keep: { $double: 1 } }));
    expect(await store.get(["Item", 2])).toEqual(AWKWARD);
    expect(await store.get(results[8].key)).toEqual({});
    expect(upkeep.pages.map((page) => page.length)).toEqual([3]);
    expect(
      statusesOf(await write(upkeep, [put(["Item", 2], AWKWARD), { delete: ["Item", "a"] }])),
    ).toEqual(["unchanged", "deleted"]);
    expect((await upkeep.get("/counters/c")).value).toBe(2);
  });
});

const store = useStore();
const news = (n) => range(n, (i) => put(["Item"], { n: i }));
const KEYED = { "Idempotency-Key": "k" };

it("stores what is too long to index unindexed, and says so", async () => {
  const upkeep = await startUpkeep(store, {
    config: { kinds: { Item: { unindexed: ["bio", "to.note"] } } },
  });
  const long = "ø".repeat(751);
  const [result] = await write(upkeep, [
    put(["Item", 1], { bio: long, tags: ["a", long], to: { note: "n", text: long } }),
  ]);
  expect(result.unindexed).toEqual(["tags", "to.text"]);
  expect(await store.get(["Item", 1])).toEqual({
    bio: unindexed(long),
    tags: ["a", unindexed(long)],
    to: { note: unindexed("n"), text: unindexed(long) },
  });
});

it("sets aside an entity that is too big, too deep or that Datastore refuses", async () => {
  const upkeep = await startUpkeep(store);
  const deep = range(21).reduce((inner) => ({ inner }), 1);
  const bad = [{ text: "x".repeat(2 ** 20) }, { deep }, { list: range(20_001) }].map((properties) =>
    put(["Bad"], properties),
  );
  const results = await write(upkeep, [...news(20), ...bad, ...news(20)], {}, KEYED);
  expect(results.flatMap(({ error }, i) => (error ? [[i, error.code]] : []))).toEqual([
    [20, 400],
    [21, 400],
    [22, 400],
  ]);
  expect(await store.ids("Item")).toHaveLength(40);
});

it("writes all or nothing with atomic, increments included", async () => {
  const upkeep = await startUpkeep(store);
  const like = [
    { increment: { counter: "likes" } },
    ...news(600),
    { create: { key: ["Like", 1] } },
  ];
  expect(statusesOf(await write(upkeep, like, { atomic: true })).at(-1)).toBe("created");
  expect(statusesOf(await write(upkeep, like, { atomic: true })).slice(-2)).toEqual([
    "ABORTED",
    "ALREADY_EXISTS",
  ]);
  expect([
    upkeep.pages.length,
    (await store.ids("Item")).length,
    (await upkeep.get("/counters/likes")).value,
  ]).toEqual([1, 600, 1]);
});

it.each([undefined, KEYED])(
  "applies writes once when replies are lost, with the headers %j",
  async (headers) => {
    const upkeep = await startUpkeep(store);
    upkeep.onPage(async (_, proceed, n) => {
      if (n !== 2) await proceed();
      throw fault("CANCELLED");
    });
    expect(
      statusesOf(
        await write(upkeep, [...news(700), { create: { key: ["Item", "a"] } }], {}, headers),
      ),
    ).toEqual(range(701, () => "created"));
    await write(upkeep, [...news(1), { increment: { counter: "c" } }]);
    expect([(await store.ids("Item")).length, (await upkeep.get("/counters/c")).value]).toEqual([
      702, 1,
    ]);
  },
);

it("answers repeats as the first, with the same ids, though that one died halfway", async () => {
  const instances = await Promise.all(range(3, () => startUpkeep(store)));
  const died = gate();
  instances[0].onPage((_, proceed, n) => (n === 1 ? proceed() : (died.open() ?? gate())));
  const writes = [{ getOrCreate: { key: ["Item", "a"], properties: { n: 1 } } }, ...news(1200)];
  write(instances[0], writes, {}, KEYED).catch(() => {});
  await died;
  const [a, b] = await Promise.all([1, 2].map((i) => write(instances[i], writes, {}, KEYED)));
  expect(a).toEqual(b);
  expect(statusesOf(a)).toEqual(range(1201, () => "created"));
  expect(a.map(({ key }) => key[1]).sort()).toEqual((await store.ids("Item")).sort());
  expect((await instances[1].post("/entities:write", { writes: news(1) }, KEYED)).status).toBe(409);
});

it("loses none of many updates of one entity", async () => {
  const instances = [await startUpkeep(store), await startUpkeep(store)];
  await store.put([[["Item", 1]]]);
  await Promise.all(
    range(20, (i) =>
      write(instances[i % 2], [{ update: { key: ["Item", 1], properties: { [`p${i}`]: i } } }]),
    ),
  );
  expect(Object.keys(await store.get(["Item", 1]))).toHaveLength(20);
});

it("keeps to the budget, and answers 429 for what is over it, having written nothing of that", async () => {
  const upkeep = await startUpkeep(store, { config: { throttle: { writesPerSecond: 100 } } });
  const startMs = Date.now();
  let [written, ahead] = [0, 0];
  upkeep.onPage((request, proceed) => {
    written += theirs(request).length;
    ahead = Math.max(ahead, written - (Date.now() - startMs) / 10);
    return proceed();
  });
  const answers = await Promise.all(
    [3500, ...range(4, () => 160)].map((n) => upkeep.post("/entities:write", { writes: news(n) })),
  );
  const refused = answers.filter(
    ({ status, headers }) => status === 429 && headers.get("Retry-After") >= 1,
  );
  expect(refused).toContain(answers[0]);
  expect(refused.length).toBeGreaterThan(1);
  expect(await store.ids("Item")).toHaveLength(160 * (5 - refused.length));
  expect(ahead).toBeLessThan(100);
});

it("stops short of the day's writes", async () => {
  const upkeep = await startUpkeep(store, {
    config: { throttle: { rampUp: false, daily: { writes: 200 } } },
  });
  const results = statusesOf(await write(upkeep, news(300)));
  expect([results[150], results[200]]).toEqual(["created", "RESOURCE_EXHAUSTED"]);
  expect(upkeep.commits.flatMap(({ mutations }) => mutations).length).toBeLessThanOrEqual(200);
  expect((await upkeep.post("/entities:write", { writes: news(1) })).body.error.message).toContain(
    "the day's 200 writes",
  );
});

it("counts claims and history against the day, and against the time that a request may take", async () => {
  const kinds = { Item: { unique: [["n"]], history: true } };
  const upkeep = await startUpkeep(store, {
    config: { kinds, throttle: { writesPerSecond: 500, rampUp: false, daily: { writes: 200 } } },
  });
  for (const [count, atomic, cause] of [
    [5100, false, "15300 writes would take over 30 s"],
    [1700, true, "5100 writes would take over 10 s"],
  ]) {
    const { body } = await upkeep.post("/entities:write", { writes: news(count), atomic });
    expect(body.error.message).toContain(cause);
  }
  const results = statusesOf(await write(upkeep, news(100)));
  expect([results[50], results[70]]).toEqual(["created", "RESOURCE_EXHAUSTED"]);
  expect(upkeep.commits.flatMap(({ mutations }) => mutations).length).toBeLessThanOrEqual(200);
});

/** The first page applies, then `meanwhile` happens, and then the reply is lost. */
const loseReply = (upkeep, meanwhile) =>
  upkeep.onPage(async (_, proceed, n) => {
    const reply = await proceed();
    if (n > 1) return reply;
    await meanwhile();
    throw fault("UNAVAILABLE");
  });

it("creates one entity though a reply is lost and another instance takes the next number", async () => {
  const config = { kinds: { Item: { sequence: "number" } } };
  const [upkeep, other] = [
    await startUpkeep(store, { config }),
    await startUpkeep(store, { config }),
  ];
  loseReply(upkeep, () => write(other, news(1)));
  expect(statusesOf(await write(upkeep, news(1)))).toEqual(["created"]);
  expect(await store.ids("Item")).toHaveLength(2);
});

it("says that it cannot tell, and repeats nothing, if an edit hides a commit whose reply was lost", async () => {
  const upkeep = await startUpkeep(store);
  loseReply(upkeep, () => store.put([[["Stat", 1], { n: 2 }]]));
  const { body } = await upkeep.post("/entities:write", {
    writes: [...news(1), put(["Stat", 1], { n: 1 })],
  });
  expect(body.error).toMatchObject({
    code: 503,
    message: expect.stringContaining("may have been"),
  });
  expect([(await store.ids("Item")).length, await store.get(["Stat", 1])]).toEqual([1, { n: 2 }]);
});

const outcomeOf = (upkeep, { headers }) =>
  until(async () => (await upkeep.get(headers.get("Location"))).results);

it("applies deferred writes once and in order, when the budget allows, under faults", async () => {
  const upkeep = await startFaulty(store);
  await upkeep.call("PATCH", "/throttle", { paused: true });
  const writes = [
    put(["Last", 1], { valueType: "doubleValue" }),
    ...news(40),
    { increment: { counter: "c" } },
    put(["__bad__", 1]),
    put(["Bad", 1], { list: range(20_001) }),
    put(["Last", 1], { n: 2 }),
  ];
  expect((await upkeep.post("/entities:write", { writes })).status).toBe(429);
  const [first, repeat] = await Promise.all(
    range(2, () => upkeep.post("/entities:write", { writes, defer: true }, KEYED)),
  );
  expect([first.status, repeat.body]).toEqual([202, first.body]);
  expect((await upkeep.get(`/entities/writes/${first.body.id}`)).results).toBeUndefined();
  await upkeep.call("PATCH", "/throttle", { paused: false });
  expect(statusesOf(await outcomeOf(upkeep, first))).toEqual([
    ...range(41, () => "created"),
    "updated",
    "INVALID_ARGUMENT",
    "INVALID_ARGUMENT",
    "updated",
  ]);
  expect([
    (await store.ids("Item")).length,
    (await upkeep.get("/counters/c")).value,
    await store.get(["Last", 1]),
  ]).toEqual([40, 1, { n: 2 }]);
});

it("defers nearly 10 MiB as one atomic commit, and keeps it out of the job list", async () => {
  const upkeep = await startUpkeep(store);
  const writes = range(10, () =>
    put(["Item"], { blob: { $blob: randomBytes(770_000).toString("base64") } }),
  );
  const answer = await upkeep.post("/entities:write", { writes, defer: true, atomic: true });
  expect(statusesOf(await outcomeOf(upkeep, answer))).toEqual(range(10, () => "created"));
  expect(upkeep.pages.map((page) => page.map((each) => keyOf(each).path[0].kind))).toEqual([
    range(10, () => "Item"),
  ]);
  expect((await upkeep.get("/jobs")).jobs).toEqual([]);
});

it.each(
  [
    [{ writes: news(10_001) }, "at most 10000"],
    [{ writes: [put(["Item"], { text: "x".repeat(10 * 2 ** 20) })] }, "too big"],
    [
      `{"writes": [{"put": {"key": ["A", 1], "properties": ${'{"a":'.repeat(5000)}1${"}".repeat(5000)}}}]}`,
      "nested",
    ],
    [{ writes: [{ putt: {} }] }, '"putt"'],
    [{ writes: [{ ...put(["Item"]), delete: ["Item", 1] }] }, "give one of"],
    [{ writes: news(1), namespace: "upkeep" }, "Upkeep's own"],
    [{ writes: news(1), atomik: true }, '"atomik"'],
  ].map(([body, cause]) => [cause, body]),
)("refuses a request as a whole: %s", async (cause, body) => {
  const upkeep = await startUpkeep(store);
  expect(await upkeep.refusal(body, "/entities:write")).toContain(cause);
  expect(upkeep.commits).toEqual([]);
});
