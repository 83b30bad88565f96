import { describe, expect, it } from "vitest";
import { unindexed } from "../../support/awkward.ts";
import { WEATHERS } from "../../support/faults.ts";
import { EMBEDDED, onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { put, statusesOf, write } from "../../support/writes.ts";

const key = (...$key) => ({ $key });
const OLD = { $timestamp: "2020-01-01T00:00:00Z" };
const USER = {
  timestamps: { created: "createdAt", updated: "updatedAt" },
  sequence: "number",
  history: true,
  unindexed: ["bio"],
};
const configOf = (strict) => ({
  kinds: {
    User: { ...USER, strict },
    Invoice: { strict, references: { user: { kind: "User", onDelete: "restrict" } } },
    Ledger: { strict, protected: true },
  },
  transforms: {
    signUp: ({ key, properties }) => ({ put: [{ key: ["User", key[1]], properties }] }),
    drop: () => ({ delete: true }),
  },
});
const config = configOf(true);
const PLAN = { type: "backfill", kind: "User", set: { plan: "free" } };
const SIGN_UP = { type: "backfill", kind: "Lead", transform: "signUp" };
const oldUsers = (store, n) =>
  store.put(range(n, (i) => [["User", i + 1], { number: i + 1, createdAt: OLD, updatedAt: OLD }]));
const actions = async (store) => (await store.dump("UserHistory")).map(([, { action }]) => action);

describe("a job on a strict kind", () => {
  const store = useStore();

  it.each(WEATHERS)("sets the timestamp and records history once, %s", async (_, start) => {
    await oldUsers(store, 30);
    const upkeep = await start(store, { config, pageSize: 7 });
    const startMs = Date.now();
    expect((await upkeep.run({ ...PLAN, dryRun: true })).counts).toEqual(counts(30));
    expect(await actions(store)).toEqual([]);
    expect((await upkeep.run(PLAN)).counts).toEqual(counts(30));
    for (const [[, id], user] of await store.dump("User")) {
      expect(user).toMatchObject({ number: id, createdAt: OLD, plan: "free" });
      expect(Date.parse(user.updatedAt.$timestamp)).toBeGreaterThanOrEqual(startMs);
    }
    const history = await store.dump("UserHistory");
    expect(history.map(([[, id]]) => id)).toEqual(range(30, (i) => i + 1));
    expect(JSON.stringify(history[0][1].new)).toContain('"plan":"free"');
  });

  it("does neither without strict", async () => {
    await oldUsers(store, 1);
    await (await startUpkeep(store, { config: configOf(false) })).run(PLAN);
    expect(await store.dump()).toEqual([
      [["User", 1], { number: 1, createdAt: OLD, updatedAt: OLD, plan: "free" }],
    ]);
  });

  it("does neither to an entity that it only puts again", async () => {
    await oldUsers(store, 1);
    const before = await store.dump();
    const upkeep = await startUpkeep(store, { config });
    const job = await upkeep.run({ type: "backfill", kind: "User", force: true });
    expect(job.counts).toEqual(counts(1));
    expect(await store.dump()).toEqual(before);
  });

  it.each(WEATHERS)("numbers what it creates without a gap, %s", async (_, start) => {
    await oldUsers(store, 2);
    await store.put(range(40, (i) => [["Lead", i + 10], { bio: "b" }]));
    const upkeep = await start(store, { config, pageSize: 7 });
    await upkeep.run({ ...SIGN_UP, dryRun: true });
    expect((await upkeep.run(SIGN_UP)).state).toBe("done");
    const users = (await store.dump("User")).map(([, user]) => user);
    expect(users.map(({ number }) => number).sort((a, b) => a - b)).toEqual(
      range(42, (i) => i + 1),
    );
    expect(users[2]).toMatchObject({ bio: unindexed("b"), createdAt: users[2].updatedAt });
    expect(await actions(store)).toEqual(range(40, () => "created"));
  });

  it("records a delete, but leaves no history under a cascade or in an emptied namespace", async () => {
    await oldUsers(store, 3);
    const upkeep = await startUpkeep(store, { config });
    await upkeep.run({ type: "delete", keys: [["User", 1]], cascade: true });
    expect(await actions(store)).toEqual([]);
    await upkeep.run({ type: "delete", kind: "User", all: true });
    expect(await actions(store)).toEqual(["deleted", "deleted"]);
    await oldUsers(store, 3);
    await upkeep.run({ type: "delete", namespace: "", all: true });
    expect(await store.dump()).toEqual([]);
  });

  it("keeps the numbers of what it deletes from being given again", async () => {
    await oldUsers(store, 3);
    const upkeep = await startUpkeep(store, { config });
    await upkeep.run({ type: "delete", kind: "User", all: true });
    await write(upkeep, [put(["User", 9], {})]);
    expect((await store.get(["User", 9])).number).toBe(4);
  });

  it("is undone exactly, and the undo is recorded", async () => {
    await oldUsers(store, 3);
    await store.put([[["User", 3], { bio: "indexed" }]]);
    const before = await store.dump("User");
    const upkeep = await startUpkeep(store, { config });
    for (const spec of [PLAN, { type: "delete", kind: "User", all: true }]) {
      const { id } = await upkeep.run({ ...spec, undoFor: "1h" });
      expect((await upkeep.followUp(id, "undo")).counts).toEqual(counts(3));
      expect(await store.dump("User")).toEqual(before);
    }
    expect((await actions(store)).slice(0, 4)).toEqual([
      "updated",
      "updated",
      "deleted",
      "created",
    ]);
  });

  it("fails an edit of a managed property, and takes one that was missing", async () => {
    await oldUsers(store, 1);
    await store.put([[["User", 2], {}]]);
    const upkeep = await startUpkeep(store, { config });
    expect(await upkeep.run({ ...PLAN, set: { number: 9 } })).toMatchObject({
      counts: counts(1, 0, 1),
      failures: [{ key: ["User", 1], cause: expect.stringContaining('"number" is set by Upkeep') }],
    });
    await write(upkeep, [put(["User", 3], {})]);
    expect((await store.get(["User", 3])).number).toBe(10);
    expect(await upkeep.refusal({ ...PLAN, index: ["bio"] })).toContain("as unindexed");
  });

  it("keeps the time of creation and the number that a transform puts, or fails", async () => {
    await oldUsers(store, 2);
    const rekey = ({ key: [, id], properties }) => ({
      delete: id === 1,
      put: [{ key: ["User", id === 1 ? "new" : id], properties: { ...properties, number: 1 } }],
    });
    const upkeep = await startUpkeep(store, { config: { ...config, transforms: { rekey } } });
    expect(
      (await upkeep.run({ type: "backfill", kind: "User", transform: "rekey" })).failures,
    ).toMatchObject([
      { key: ["User", 2], cause: expect.stringContaining('"number" is set by Upkeep') },
    ]);
    expect(await store.get(["User", "new"])).toMatchObject({ number: 1, createdAt: OLD });
  });

  it("sets a timestamp inside an embedded entity where it is", async () => {
    const kinds = {
      User: { strict: true, timestamps: { created: "meta.made", updated: "meta.at" } },
    };
    await store.put([[["User", 1], { meta: { made: OLD, at: OLD } }]]);
    const upkeep = await startUpkeep(store, { config: { kinds } });
    await upkeep.run(PLAN);
    await write(upkeep, [put(["User", 1], { meta: { n: 1 } })]);
    expect(await store.get(["User", 1])).toEqual({
      meta: { n: 1, made: OLD, at: expect.not.objectContaining(OLD) },
    });
  });

  it("cannot hide a reference from restrict by unindexing it", async () => {
    await oldUsers(store, 1);
    await store.put([[["Invoice", 1], { user: 1 }]]);
    const upkeep = await startUpkeep(store, { config });
    const job = await upkeep.run({ type: "backfill", kind: "Invoice", unindex: ["user"] });
    expect(job.failures).toMatchObject([{ cause: expect.stringContaining("must be indexed") }]);
  });

  it("may refer, in a dry run too, to what an earlier page has put", async () => {
    await store.put(range(4, (i) => [["Lead", i + 1], {}]));
    const bill = ({ key: [, id] }) => ({
      put: [id === 1 ? { key: ["User", 1] } : { key: ["Invoice", id], properties: { user: 1 } }],
    });
    const upkeep = await startUpkeep(store, {
      config: { ...config, transforms: { bill } },
      pageSize: 1,
    });
    for (const dryRun of [true, false])
      expect(
        (await upkeep.run({ ...SIGN_UP, transform: "bill", maxShards: 1, dryRun })).state,
      ).toBe("done");
  });

  it("fails an edit that refers to a missing entity", async () => {
    await store.put([[["Invoice", 1], {}]]);
    const upkeep = await startUpkeep(store, { config });
    for (const dryRun of [true, false]) {
      const job = await upkeep.run({ type: "backfill", kind: "Invoice", set: { user: 5 }, dryRun });
      expect(job.failures).toMatchObject([
        { cause: '"user" refers to ["User",5], which does not exist' },
      ]);
    }
  });

  it("fails a transform's delete of a restricted entity", async () => {
    await oldUsers(store, 2);
    await store.put([[["Invoice", 1], { user: 2 }]]);
    const upkeep = await startUpkeep(store, { config });
    const job = await upkeep.run({ type: "backfill", kind: "User", transform: "drop" });
    expect(job.counts).toEqual(counts(1, 0, 1));
    expect(await store.ids("User")).toEqual([2]);
  });
});

const WRITES = [
  { delete: ["Ledger", 1] },
  { delete: ["User", 1] },
  put(["Invoice", 2], { user: key("User", 9) }),
  { delete: ["User", 2] },
];
async function answersTo(store, strict) {
  await oldUsers(store, 2);
  await store.put([
    [["Ledger", 1], {}],
    [["Invoice", 1], { user: 1 }],
  ]);
  return write(await startUpkeep(store, { config: configOf(strict) }), WRITES);
}

onEveryStore("a write to a strict kind", (store) => {
  it("cannot delete a protected or a restricted entity, or refer to a missing one", async () => {
    expect((await answersTo(store, true)).map(({ error }) => error?.message)).toEqual([
      'not deleted: the kind "Ledger" is protected',
      'not deleted: ["Invoice",1] refers to it through "user", which is set to restrict',
      '"user" refers to ["User",9], which does not exist',
      undefined,
    ]);
    expect(await store.ids("User")).toEqual([1]);
  });
});

describe.each([
  ["the usual mode", {}],
  ["entity-group mode", { entityGroups: true }],
])("references between strict kinds, in %s", (_, behaviour) => {
  const store = useStore(EMBEDDED, behaviour);

  it("bind no write without strict", async () => {
    expect(statusesOf(await answersTo(store, false))).toEqual([
      "deleted",
      "deleted",
      "created",
      "deleted",
    ]);
  });

  it("are judged on all the writes of an atomic request together", async () => {
    const upkeep = await startUpkeep(store, { config });
    const atomic = (...writes) => write(upkeep, writes, { atomic: true });
    const created = await atomic(put(["Invoice", 1], { user: 1 }), put(["User", 1], {}));
    const deleted = await atomic({ delete: ["User", 1] }, { delete: ["Invoice", 1] });
    expect(statusesOf([...created, ...deleted])).toEqual([
      "created",
      "created",
      "deleted",
      "deleted",
    ]);
  });

  it("refuse a write whose target is deleted after it was looked up", async () => {
    await oldUsers(store, 1);
    const upkeep = await startUpkeep(store, { config });
    upkeep.on("beginTransaction", async (_, proceed, n) => {
      if (n === 1) await store.remove(["User", 1]);
      return proceed();
    });
    expect(statusesOf(await write(upkeep, [put(["Invoice", 1], { user: 1 })]))).toEqual([
      "FAILED_PRECONDITION",
    ]);
  });

  it("spare an entity that comes to be referred to after a job's page was checked", async () => {
    await oldUsers(store, 1);
    const upkeep = await startUpkeep(store, { config });
    upkeep.on(
      "runQuery",
      async (_, proceed, n) => {
        const reply = await proceed();
        if (n === 1) await store.put([[["Invoice", 1], { user: 1 }]]);
        return reply;
      },
      ({ query }) => query.kind[0]?.name === "Invoice",
    );
    const job = await upkeep.run({ type: "delete", kind: "User", all: true });
    expect(job.counts).toEqual(counts(0, 0, 1));
    expect(await store.ids("User")).toEqual([1]);
  });
});
