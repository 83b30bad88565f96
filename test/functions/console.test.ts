import { expect, it } from "vitest";
import { relayTo } from "../../infra/cli/commands/console.ts";
import { withIdentity } from "../../infra/cli/options/identity.ts";
import { addThroughput, recentRate, throughputAt } from "../../shared/jobs/records/throughput.ts";
import { gate } from "../support/calls.ts";
import { startCli } from "../support/cli.ts";
import { FIRESTORE, onEveryStore, range, useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const store = useStore();
const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);

it("serves its page under a policy that allows nothing inline or from outside", async () => {
  const { url } = await startUpkeep(store);
  const { headers } = await fetch(url);
  expect(headers.get("Content-Type")).toContain("text/html");
  expect(headers.get("Content-Security-Policy")).toMatch(/^default-src 'none'.*trusted-types/);
  expect(headers.get("Content-Security-Policy")).not.toMatch(/unsafe|\*|:/);
  const again = await fetch(`${url}/console`, {
    headers: { "If-None-Match": headers.get("ETag") },
  });
  expect(again.status).toBe(304);
});

it("shows each shard's part of a job, and all of it over time", async () => {
  await store.put(range(1000, (i) => [["Item", i + 1]]));
  const upkeep = await startUpkeep(store, { pageSize: 50 });
  const held = gate();
  upkeep.onPage(async (_, proceed, n) => (n > 4 ? held.then(proceed) : proceed()));
  const id = await upkeep.start({ type: "delete", kind: "Item", all: true, maxShards: 4 });
  const running = await upkeep.when(id, ({ counts }) => counts.scanned === 200);
  expect(running.perSecond).toBeGreaterThan(0);
  const { shards } = await upkeep.get(`/jobs/${id}/progress`);
  expect([shards.length, sum(shards.map(({ total }) => total))]).toEqual([4, 1000]);
  held.open();
  await upkeep.finish(id);
  const ended = await upkeep.get(`/jobs/${id}/progress`);
  expect(ended.shards.every(({ done }) => done)).toBe(true);
  expect(sum(ended.throughput.scanned)).toBe(1000);
});

it("keeps a day of throughput small, with nothing lost", () => {
  const pace = range(86_400, (i) => throughputAt(1000 * i, 7)).reduce(addThroughput);
  expect(pace.scanned.length).toBeLessThanOrEqual(64);
  expect(sum(pace.scanned)).toBe(7 * 86_400);
  expect(recentRate(pace, 0, 86_400_000)).toBeCloseTo(7, 1);
  expect(recentRate(pace, 0, 2 * 86_400_000)).toBe(0);
});

it("lists each counter once, a page at a time", async () => {
  const upkeep = await startUpkeep(store);
  for (const i of range(5)) await upkeep.post(`/counters/c${i}:increment`, { by: i });
  const first = await upkeep.get("/counters?limit=3");
  const second = await upkeep.get(`/counters?limit=3&cursor=${first.cursor}`);
  expect([...first.counters, ...second.counters].sort((a, b) => a.value - b.value)).toEqual(
    range(5, (i) => ({ name: `c${i}`, value: i, shards: 1 })),
  );
  expect(second.cursor).toBeUndefined();
});

onEveryStore("kinds", (each) => {
  it("are listed with their properties, or taken from the config", async () => {
    await each.put([[["Item", 1], { n: 1 }]]);
    const upkeep = await startUpkeep(each, { config: { kinds: { User: {} } } });
    expect(await upkeep.get("/kinds")).toEqual(
      each.name === FIRESTORE
        ? { kinds: [{ name: "User", properties: [] }], complete: false }
        : { kinds: [{ name: "Item", properties: ["n"] }], complete: true },
    );
    expect((await upkeep.get("/kinds?namespace=upkeep")).error.code).toBe(400);
  });
});

it("lends the user's identity to the console's own requests, and to no others", async () => {
  const sent = [];
  const send = async ({ url, headers }) => {
    sent.push([url, ...headers]);
    return Response.json({});
  };
  const relay = relayTo({
    url: "https://upkeep-{function}-1.run.app",
    send: withIdentity(send, async () => "token"),
  });
  const own = "http://127.0.0.1:9";
  const statuses = [];
  for (const [path, headers] of [
    ["/counters?limit=1", { Origin: own, Cookie: "a=b" }],
    ["/jobs", { Origin: "https://other.example" }],
    ["/jobs", { "Sec-Fetch-Site": "cross-site" }],
    ["/entities/writes/abc"],
    ["/cron"],
  ])
    statuses.push((await relay(new Request(own + path, { headers }))).status);
  expect(statuses).toEqual([200, 403, 403, 404, 404]);
  expect(sent).toEqual([
    ["https://upkeep-totals-1.run.app/counters?limit=1", ["authorization", "Bearer token"]],
  ]);
});

it("passes on reads of entities to their own function, and no writes", async () => {
  const sent = [];
  const send = async ({ url }) => sent.push(url) && Response.json({});
  const relay = relayTo({ url: "https://upkeep-{function}-1.run.app", send });
  const statuses = [];
  for (const verb of ["query", "lookup", "count", "write"]) {
    const request = new Request(`http://127.0.0.1:9/entities:${verb}`, {
      method: "POST",
      body: "{}",
    });
    statuses.push((await relay(request)).status);
  }
  expect(statuses).toEqual([200, 200, 200, 404]);
  expect(sent.map((url) => new URL(url).host)).toEqual(range(3, () => "upkeep-entities-1.run.app"));
});

it("lists the named namespaces beside the kinds, without Upkeep's own", async () => {
  await store.inNamespace("eu").put([[["Item", 1]]]);
  const upkeep = await startUpkeep(store);
  await upkeep.run({ type: "audit", kind: "Item" });
  expect((await upkeep.get("/kinds?namespace=eu")).namespaces).toEqual(["eu"]);
});

onEveryStore("a query without a kind", (each) => {
  it("gives all that is under an ancestor, in key order and no other", async () => {
    const keys = [
      ["A", 1],
      ["A", 1, "B", 1],
      ["A", 1, "B", 1, "A", 2],
      ["A", 1, "C", "x"],
    ];
    await each.put([...keys, ["A", 2, "B", 1]].map((key) => [key, { n: 1 }]));
    const upkeep = await startUpkeep(each);
    const ancestor = ["A", 1];
    const ask = async (more) => (await upkeep.post("/entities:query", { ancestor, ...more })).body;
    const first = await ask({ limit: 3 });
    const rest = await ask({ cursor: first.cursor });
    expect([...first.entities, ...rest.entities].map(({ key }) => key)).toEqual(keys);
    const later = await ask({ where: [["__key__", ">", { $key: keys[2] }]] });
    expect(later.entities.map(({ key }) => key)).toEqual([keys[3]]);
    for (const request of [{}, { ancestor, orderBy: "n" }, { ancestor, where: [["n", "=", 1]] }])
      expect(await upkeep.refusal(request, "/entities:query")).toContain("kind: missing");
  });
});

it("is served by `upkeep console` until Ctrl-C", async () => {
  const upkeep = await startUpkeep(store);
  const run = startCli(["console", "--url", upkeep.url]);
  const [, url] = await run.says(/at (\S+)\/console/);
  expect(await (await fetch(url)).text()).toContain("/console/main.js");
  await fetch(`${url}/throttle`, { method: "PATCH", body: '{"paused": true}' });
  expect((await upkeep.get("/throttle")).paused).toBe(true);
  run.child.kill("SIGINT");
  expect((await run.ended).code).toBe(0);
});
