import { describe, expect, it } from "vitest";
import { WEATHERS } from "../../support/faults.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { put, statusesOf, write } from "../../support/writes.ts";

const kinds = { User: { unique: [["email"]] } };
const transforms = {
  lower: ({ properties }) => ({ set: { email: properties.email.toLowerCase() } }),
  signUp: ({ key, properties }) => ({ put: [{ key: ["User", key[1]], properties }] }),
};
const config = { kinds, transforms };
const LOWER = { type: "backfill", kind: "User", transform: "lower" };
const users = (upkeep, emails) =>
  write(
    upkeep,
    emails.map((email, i) => put(["User", i + 1], { email })),
  );
const emails = async (store) => (await store.dump("User")).map(([, { email }]) => email);
const held = (email, id) => `email "${email}" must be unique, and ["User",${id}] has it`;

onEveryStore("a backfill of a unique value", (store) => {
  it("fails the entity that would be a duplicate, and names the holder", async () => {
    const upkeep = await startUpkeep(store, { config, pageSize: 2 });
    await users(upkeep, ["ANN", "bo", "Bo", "cy", "Ann"]);
    const expected = {
      state: "failed",
      counts: counts(1, 2, 2),
      failures: [
        { key: ["User", 3], cause: held("bo", 2) },
        { key: ["User", 5], cause: held("ann", 1) },
      ],
    };
    expect(await upkeep.run({ ...LOWER, dryRun: true, maxShards: 1 })).toMatchObject(expected);
    expect(await upkeep.run({ ...LOWER, maxShards: 1 })).toMatchObject(expected);
    expect(await emails(store)).toEqual(["ann", "bo", "Bo", "cy", "Ann"]);
  });
});

describe("unique values", () => {
  const store = useStore();

  it("are claimed by the job that writes them, and free once it has changed them", async () => {
    const upkeep = await startUpkeep(store, { config });
    await users(upkeep, ["ANN"]);
    await upkeep.run(LOWER);
    const results = await write(upkeep, [
      put(["User", 2], { email: "ann" }),
      put(["User", 3], { email: "ANN" }),
    ]);
    expect(statusesOf(results)).toEqual(["ALREADY_EXISTS", "created"]);
  });

  it("are not claimed by a dry run", async () => {
    const upkeep = await startUpkeep(store, { config });
    await users(upkeep, ["ANN"]);
    await upkeep.run({ ...LOWER, dryRun: true });
    const results = await write(upkeep, [
      put(["User", 2], { email: "ann" }),
      put(["User", 3], { email: "ANN" }),
    ]);
    expect(statusesOf(results)).toEqual(["created", "ALREADY_EXISTS"]);
  });

  it.each(WEATHERS)("go to one entity each across shards, %s", async (_, start) => {
    await store.put(range(240, (i) => [["User", i + 1], { next: i % 150 }]));
    const upkeep = await start(store, { config, pageSize: 7 });
    for (const dryRun of [true, false]) {
      const rename = { type: "backfill", kind: "User", rename: { next: "email" }, dryRun };
      expect((await upkeep.run(rename)).counts).toEqual(counts(150, 0, 90));
    }
    const given = (await emails(store)).filter((email) => email !== undefined);
    expect(given.sort((a, b) => a - b)).toEqual(range(150));
    const shards = (await store.rows("Shard", {}, "upkeep")).length;
    expect(shards).toBeGreaterThan(2);
  });

  it("go to a write that takes one between a page's read and its commit", async () => {
    const upkeep = await startUpkeep(store, { config });
    await users(upkeep, ["ANN"]);
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await write(upkeep, [put(["User", 2], { email: "ann" })]);
      return proceed();
    });
    expect((await upkeep.run(LOWER)).failures).toEqual([
      expect.objectContaining({ key: ["User", 1], cause: held("ann", 2) }),
    ]);
    expect(await emails(store)).toEqual(["ANN", "ann"]);
  });

  it("fail the entity whose transform puts a duplicate, with all that it would write", async () => {
    const upkeep = await startUpkeep(store, { config });
    await users(upkeep, ["ann"]);
    await store.put([
      [["Lead", 7], { email: "ann" }],
      [["Lead", 8], { email: "bo" }],
    ]);
    const job = await upkeep.run({ type: "backfill", kind: "Lead", transform: "signUp" });
    expect(job.failures).toMatchObject([{ key: ["Lead", 7], cause: held("ann", 1) }]);
    expect(await store.ids("User")).toEqual([1, 8]);
    expect(statusesOf(await write(upkeep, [put(["User", 9], { email: "bo" })]))).toEqual([
      "ALREADY_EXISTS",
    ]);
  });

  it("keep an undo from bringing back a duplicate, and are claimed by it", async () => {
    const upkeep = await startUpkeep(store, { config });
    await users(upkeep, ["ann", "bo"]);
    const { id } = await upkeep.run({ type: "delete", kind: "User", all: true, undoFor: "1h" });
    await write(upkeep, [put(["User", 3], { email: "ann" })]);
    expect(await upkeep.followUp(id, "undo")).toMatchObject({
      counts: counts(1, 0, 1),
      failures: [{ key: ["User", 1], cause: held("ann", 3) }],
    });
    expect(statusesOf(await write(upkeep, [put(["User", 4], { email: "bo" })]))).toEqual([
      "ALREADY_EXISTS",
    ]);

    await write(upkeep, [{ delete: ["User", 3] }]);
    expect((await upkeep.followUp(id, "undo")).state).toBe("done");
    expect(await emails(store)).toEqual(["ann", "bo"]);
  });

  it("can all move up by one in a page", async () => {
    const next = ({ properties }) => ({ set: { email: properties.email + 1 } });
    const upkeep = await startUpkeep(store, { config: { kinds, transforms: { next } } });
    await users(upkeep, [1, 2, 3, 4]);
    expect((await upkeep.run({ ...LOWER, transform: "next" })).counts).toEqual(counts(4));
    expect(await emails(store)).toEqual([2, 3, 4, 5]);
  });

  it.each(WEATHERS)(
    "are all restored by one undo, though each waits for a later page, %s",
    async (_, start) => {
      const down = ({ properties }) => ({ set: { email: properties.email - 1 } });
      const upkeep = await start(store, { config: { kinds, transforms: { down } }, pageSize: 4 });
      await store.put(range(14, (i) => [["User", i + 1], { email: i + 1 }]));
      const { id } = await upkeep.run({ ...LOWER, transform: "down", undoFor: "1h", maxShards: 1 });
      const undo = await upkeep.followUp(id, "undo");
      expect(undo).toMatchObject({ state: "done", counts: counts(14) });
      expect(undo.failures ?? []).toEqual([]);
      expect(await emails(store)).toEqual(range(14, (i) => i + 1));
    },
  );

  it("let a job edit the other properties of entities that were duplicates already", async () => {
    await store.put(range(2, (i) => [["User", i + 1], { email: "ann" }]));
    const upkeep = await startUpkeep(store, { config });
    const job = await upkeep.run({ type: "backfill", kind: "User", set: { plan: "free" } });
    expect(job.counts).toEqual(counts(2));
  });
});
