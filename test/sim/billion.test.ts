import { expect, it } from "vitest";
import { BigDelete } from "./big-delete.ts";

/** The sizes that only `npm run sim:budget` has the time for. */
const slow = (...cases) => (process.env.npm_lifecycle_event === "sim:budget" ? cases : []);

it.each([[2000, 32], ...slow([20_000, 32], [200_000, 128], [750_000, 640])])(
  "deletes from a billion entities at a budget of %d, with at most %d shards, and no hot record",
  async (writesPerSecond, maxShards) => {
    const run = new BigDelete({ writesPerSecond, maxShards });
    await run.pass(40);
    const load = await run.pass(60);
    console.log(`budget ${writesPerSecond}, each second: ${JSON.stringify(load)}`);
    // A shard waits 560 ms for each page of 500.
    expect(load.deletes).toBeGreaterThan(0.9 * Math.min(writesPerSecond, maxShards * 890));
    expect(load.billed / load.deletes).toBeLessThan(1.02);
    expect(load["Job writes"] ?? 0).toBeLessThan(1);
    expect(load["Budget writes"]).toBeLessThan(5);
  },
  1_800_000,
);

it("shares out evenly a kind that is too large to count, among more shards than one split makes", async () => {
  const run = new BigDelete({ writesPerSecond: 200_000, maxShards: 96 });
  await run.pass(10);
  const left = await run.entitiesLeft();
  expect(left).toHaveLength(96);
  expect(Math.max(...left) / Math.min(...left)).toBeLessThan(10);
}, 120_000);
