import { setTimeout } from "node:timers/promises";
import { expect, it, onTestFinished, vi } from "vitest";
import { configSchema } from "../../shared/config/schema.ts";
import { connect, UpkeepClient } from "../../shared/index.ts";
import { systemClock } from "../../shared/runtime/clock.ts";
import { Limits } from "../../shared/throttle/accounts/limits.ts";
import { fault, gate } from "../support/calls.ts";
import { onEveryStore, range, useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const config = {
  limits: {
    window: { type: "sliding-window", max: 25, per: "1h" },
    bucket: { type: "token-bucket", rate: 1, per: "1h", burst: 25 },
    lenient: { type: "token-bucket", rate: 1, per: "1s", failOpen: true },
  },
};
const take = (upkeep, name, body, headers) => upkeep.post(`/limits/${name}:take`, body, headers);

onEveryStore("a limit", (store) => {
  it.each(["window", "bucket"])(
    "lets 25 of 200 takes on two instances through a %s",
    async (name) => {
      const instances = [
        await startUpkeep(store, { config }),
        await startUpkeep(store, { config }),
      ];
      const answers = await Promise.all(
        range(200, (i) => take(instances[i % 2], name, { key: "a" })),
      );
      const passed = answers.filter(({ status }) => status === 200);
      expect(passed.map(({ body }) => body.remaining).sort((a, b) => a - b)).toEqual(range(25));
      const refused = answers.filter(
        ({ status, headers }) => status === 429 && headers.get("Retry-After") > 3000,
      );
      expect(refused).toHaveLength(175);
    },
  );
});

const store = useStore();

it("counts exactly when every take has an idempotency key", async () => {
  const instances = await Promise.all(range(2, () => startUpkeep(store, { config })));
  // While one commit is on its way, the other takes line up for the next.
  for (const upkeep of instances)
    upkeep.on("commit", (_, proceed) => setTimeout(200).then(() => proceed()));
  const clients = instances.map((upkeep) => new UpkeepClient(upkeep));
  const answers = await Promise.all(range(200, (i) => clients[i % 2].take("window", { key: "a" })));
  expect(answers.filter(({ allowed }) => allowed)).toHaveLength(25);
  expect(answers.filter(({ unavailable }) => unavailable)).toEqual([]);
  expect(instances.flatMap(({ commits }) => commits).length).toBeLessThan(25);
});

it("refuses an idempotency key that another take has used, and serves its neighbours", async () => {
  const upkeep = await startUpkeep(store, { config });
  const answers = await Promise.all(
    [1, 1, 2, 1].map((cost, i) =>
      take(upkeep, "window", { key: "a", cost }, { "Idempotency-Key": i % 3 ? "k" : `own${i}` }),
    ),
  );
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 200, 200, 409]);
});

it("lets a bucket that fills slower than one token a period give one", async () => {
  const limits = { slow: { type: "token-bucket", rate: 0.5, per: "1h" } };
  const upkeep = await startUpkeep(store, { config: { limits } });
  expect((await take(upkeep, "slow", { key: "a" })).status).toBe(200);
  expect((await take(upkeep, "slow", { key: "a" })).status).toBe(429);
});

it("fails closed when Datastore hangs", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const services = { db: store.dbWith({ lookup: gate }), clock: systemClock, random: Math.random };
  const answer = new Limits(services, configSchema.parse(config).limits).take("window", {
    key: "a",
  });
  vi.advanceTimersByTime(10_000);
  expect(await answer).toMatchObject({
    allowed: false,
    unavailable: expect.stringContaining("in time"),
  });
});

it("writes nothing for a refusal or a peek", async () => {
  const upkeep = await startUpkeep(store, { config });
  await take(upkeep, "window", { key: "a", cost: 20 });
  const before = upkeep.commits.length;
  const refusal = await take(upkeep, "window", { key: "a", cost: 6 }, { "Idempotency-Key": "k" });
  expect(refusal).toMatchObject({ status: 429, body: { allowed: false, remaining: 5 } });
  expect((await take(upkeep, "window", { key: "a", peek: true })).body).toEqual({
    allowed: true,
    remaining: 5,
    retryAfterMs: 0,
  });
  expect(upkeep.commits).toHaveLength(before);
  expect((await take(upkeep, "window", { key: "a", cost: 5 })).status).toBe(200);
});

it("reserves what is yet to come, and says when it may be used", async () => {
  const upkeep = await startUpkeep(store, { config });
  await take(upkeep, "bucket", { key: "a", cost: 25 });
  const { status, body } = await take(upkeep, "bucket", { key: "a", cost: 2, reserve: true });
  expect([status, Math.round(body.retryAfterMs / 3_600_000)]).toEqual([200, 2]);
});

it("charges once for a lost reply and for a repeated request", async () => {
  const upkeep = await startUpkeep(store, { config });
  upkeep.on("commit", async (_, proceed) => {
    await proceed();
    throw fault("UNAVAILABLE");
  });
  const answers = await Promise.all(
    range(3, () => take(upkeep, "window", { key: "a" }, { "Idempotency-Key": "k" })),
  );
  expect(answers.map(({ body }) => body.remaining)).toEqual([24, 24, 24]);
  expect((await take(upkeep, "window", { key: "a" })).body.remaining).toBe(23);
});

it("takes any text as a key, and keeps keys apart", async () => {
  const upkeep = await startUpkeep(store, { config });
  for (const key of ["", "__x__", "a/b\u0000", "ø".repeat(5000), "ø".repeat(5001), "A", "a"])
    expect((await take(upkeep, "window", { key })).body.remaining).toBe(24);
});

it.each([
  ["window", { key: "a", cost: 26 }, "can never fit"],
  ["bucket", { key: "a", cost: 26, reserve: true }, "can never fit"],
  ["window", { key: "a", cost: 1.5 }, "whole number"],
  ["bucket", { key: "a", cost: 0 }, "cost"],
  ["bucket", { key: 5 }, "key"],
  ["bucket", { key: "a", peak: true }, '"peak"'],
])("refuses a take from %s of %j", async (name, body, cause) => {
  const upkeep = await startUpkeep(store, { config });
  expect(await upkeep.refusal(body, `/limits/${name}:take`)).toContain(cause);
});

it("names the limits there are when asked for another", async () => {
  const { status, body } = await take(await startUpkeep(store, { config }), "constructor", {
    key: "a",
  });
  expect([status, body.error.message]).toEqual([
    404,
    expect.stringContaining('"window", "bucket"'),
  ]);
});

it("fails closed while Datastore is down, unless the limit says otherwise", async () => {
  const upkeep = await startUpkeep(store, { config });
  upkeep.on("lookup", () => Promise.reject(fault("UNAVAILABLE")));
  expect(await take(upkeep, "window", { key: "a" })).toMatchObject({
    status: 503,
    body: { allowed: false },
  });
  expect(await take(upkeep, "lenient", { key: "a" })).toMatchObject({
    status: 200,
    body: { allowed: true, unavailable: "injected" },
  });
});

it("clears idle keys, and only those", async () => {
  const upkeep = await startUpkeep(store, { config });
  await take(upkeep, "lenient", { key: "a" });
  await take(upkeep, "window", { key: "a" });
  upkeep.skewMs = 60_000;
  await upkeep.post("/cron");
  expect(await store.ids("Limit", {}, "upkeep")).toHaveLength(1);
  expect((await take(upkeep, "window", { key: "a" })).body.remaining).toBe(23);
});

it("shares its counts between the function and the library", async () => {
  const library = await connect({ ...store.target, emulatorHost: store.host, config });
  onTestFinished(library.close);
  await take(await startUpkeep(store, { config }), "bucket", { key: "a", cost: 24 });
  const answers = await Promise.all(range(2, () => library.limits.take("bucket", { key: "a" })));
  expect(answers.map(({ allowed }) => allowed)).toEqual([true, false]);
});
