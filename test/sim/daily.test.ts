import { expect, it } from "vitest";
import { fault, theirs } from "../support/calls.ts";
import { range } from "../support/stores.ts";
import { Cloud } from "./cloud.ts";

it("lets a request use what a small daily budget has left", async () => {
  const cloud = new Cloud({ config: { throttle: { daily: { writes: 100 } } } });
  const write = (n, key) => {
    const writes = range(n, (i) => ({ put: { key: [key, i + 1] } }));
    return cloud.call("POST", "/entities:write", { writes }, { "Idempotency-Key": key });
  };
  expect([(await write(60, "A")).status, (await write(60, "B")).status]).toEqual([200, 429]);
  expect(cloud.commits.flatMap(({ mutations }) => mutations).length).toBeLessThan(100);
});

it("charges the day for a page whose reply was lost", async () => {
  const cloud = new Cloud({ pageSize: 10, config: { throttle: { daily: { deletes: 60 } } } });
  await cloud.store.put(range(200, (i) => [["Item", i + 1]]));
  cloud.intercept = async (method, request, proceed) => {
    const reply = await proceed();
    if (method === "commit" && theirs(request).length > 0) throw fault("CANCELLED");
    return reply;
  };
  const id = await cloud.start({ type: "delete", kind: "Item", all: true });
  await cloud.pass(600);
  const { counts, waiting } = await cloud.job(id);
  expect([counts.changed, waiting?.reason]).toEqual([59, "daily"]);
});

it("says that a job waits for the day's budget, while other shards wait for its rate", async () => {
  const cloud = new Cloud({ pageSize: 5, config: { throttle: { daily: { deletes: 1000 } } } });
  await cloud.store.put(range(4000, (i) => [["Item", i + 1]]));
  const id = await cloud.start({ type: "delete", kind: "Item", all: true, maxShards: 3 });
  while ((await cloud.job(id)).shards.open < 3);
  await cloud.call("PATCH", `/jobs/${id}`, { rate: 100 });
  await cloud.pass(600);
  expect(await cloud.job(id)).toMatchObject({ shards: { open: 3 }, waiting: { reason: "daily" } });
});
