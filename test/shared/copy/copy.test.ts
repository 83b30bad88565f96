import { describe, expect, it } from "vitest";
import { AWKWARD, unindexed } from "../../support/awkward.ts";
import { theirs } from "../../support/calls.ts";
import { WEATHERS } from "../../support/faults.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { put, statusesOf, write } from "../../support/writes.ts";

const key = (...$key) => ({ $key });
const RENAME = { type: "copy", kind: "Client", toKind: "Customer" };
const clients = (n) => range(n, (i) => [["Client", i + 1], { n: i }]);
const ALL_SAME = { different: 0, missing: 0, extra: 0 };

onEveryStore("a copy", (store) => {
  it("is lossless, compares as the same, is skipped the second time, and is undone", async () => {
    await store.put([[["Client", AWKWARD.big], AWKWARD], ...clients(3)]);
    const before = await store.dump();
    const upkeep = await startUpkeep(store);
    expect((await upkeep.run({ ...RENAME, dryRun: true })).counts).toEqual(counts(4));
    expect(await store.dump()).toEqual(before);

    const job = await upkeep.run({ ...RENAME, undoFor: "1h" });
    expect(job).toMatchObject({ counts: counts(4), kinds: { Customer: { written: 4 } } });
    expect(await store.get(["Customer", AWKWARD.big])).toEqual(
      await store.get(["Client", AWKWARD.big]),
    );
    expect((await upkeep.run({ ...RENAME, type: "diff" })).report).toMatchObject({
      same: 4,
      ...ALL_SAME,
    });
    expect((await upkeep.run(RENAME)).counts).toEqual(counts(0, 4));
    await upkeep.followUp(job.id, "undo");
    expect(await store.dump()).toEqual(before);
  });
});

describe("a copy", () => {
  const store = useStore();

  it.each([
    ["fail", counts(1, 1, 1), 9],
    ["keep", counts(1, 2), 9],
    ["replace", counts(2, 1), 1],
  ])("meets an entity that differs with existing: %s", async (existing, expected, n) => {
    await store.put([...clients(3), [["Customer", 1], { n: 0 }], [["Customer", 2], { n: 9 }]]);
    const job = await (await startUpkeep(store)).run({ ...RENAME, existing });
    expect(job.counts).toEqual(expected);
    expect(await store.get(["Customer", 2])).toEqual({ n });
    if (existing === "fail")
      expect(job.failures).toMatchObject([
        { key: ["Client", 2], cause: expect.stringMatching(/Customer.*already there.*"n"/) },
      ]);
  });

  it("keeps what the application writes to the target between the read and the commit", async () => {
    await store.put(clients(2));
    const upkeep = await startUpkeep(store);
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await store.put([[["Customer", 1], { mine: true }]]);
      return proceed();
    });
    expect((await upkeep.run({ ...RENAME, existing: "keep" })).counts).toEqual(counts(1, 1));
    expect(await store.get(["Customer", 1])).toEqual({ mine: true });
  });

  it("lets the keys that point at the source follow, and no others", async () => {
    const abroad = { $key: { project: "other", path: ["Client", 1] } };
    const links = (kind) => ({
      one: key(kind, 2),
      list: [key(kind, 2), key("Order", 1), abroad],
      inside: { deep: [{ to: unindexed(key(kind, 3)) }] },
      child: key("Client", 2, "Order", 1),
      neighbour: { $key: { namespace: "n", path: ["Client", 1] } },
    });
    await store.put([[["Client", 1], links("Client")]]);
    await (await startUpkeep(store)).run(RENAME);
    expect(await store.get(["Customer", 1])).toEqual(links("Customer"));
  });

  it.each(WEATHERS)("takes each descendant once, under its new parent, %s", async (_, start) => {
    const tree = (kind) => [
      ...range(12, (i) => [[kind, i + 1], { in: true }]),
      ...range(20, (i) => [[kind, 1, "Order", i + 1], { to: key(kind, 1, "Order", 1) }]),
      [[kind, 2, "Missing", 1, "Line", "a"], {}],
      [[kind, 3, kind, 1], { in: true }],
      [[kind, 3, kind, 1, "Order", 1], {}],
      [[kind, 20, kind, 1], { in: true }],
    ];
    await store.put([
      ...tree("Client"),
      [["Client", 20], { in: false }],
      [["Client", 20, "Order", 1], {}],
    ]);
    const before = await store.dump();
    const upkeep = await start(store, { pageSize: 5 });
    const spec = { ...RENAME, descendants: true, where: [["in", "=", true]] };
    expect((await upkeep.run(spec)).counts).toEqual(counts(36));
    const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();
    expect(sorted(await store.dump())).toEqual(sorted([...before, ...tree("Customer")]));
    expect((await upkeep.run({ ...spec, type: "diff" })).report).toMatchObject({
      same: 36,
      ...ALL_SAME,
    });
  });

  it("puts no descendant under an entity that is another's, until a retry", async () => {
    await store.put([...clients(1), [["Client", 1, "Order", 1], {}], [["Customer", 1], { n: 5 }]]);
    const upkeep = await startUpkeep(store);
    const job = await upkeep.run({ ...RENAME, descendants: true });
    expect(job.counts).toEqual(counts(0, 0, 1));
    await store.remove(["Customer", 1]);
    expect((await upkeep.followUp(job.id, "retry")).counts).toEqual(counts(2));
    expect(await store.get(["Customer", 1, "Order", 1])).toEqual({});
  });

  it("reads a source in parallel, masks on the way, and is retried from there", async () => {
    const source = store.elsewhere("prod");
    await source.put(
      range(120, (i) => [["User", i + 1], { mail: `${i}@x`, boss: key("User", 1) }]),
    );
    const state = { isBroken: true };
    const mask = ({ key: [, id] }) => {
      if (id === 7 && state.isBroken) throw new Error("not yet");
      return id === 8 ? { delete: true } : { set: { mail: "hidden" } };
    };
    const upkeep = await startUpkeep(store, {
      config: { sources: { prod: { project: source.target.projectId } }, transforms: { mask } },
      pageSize: 5,
    });
    const job = await upkeep.run({ type: "copy", kind: "User", from: "prod", transform: "mask" });
    expect(job.counts).toEqual(counts(118, 1, 1));
    expect(job.shards.total).toBeGreaterThan(1);
    state.isBroken = false;
    expect((await upkeep.followUp(job.id, "retry")).counts).toEqual(counts(1));
    expect(await store.get(["User", 7])).toEqual({ mail: "hidden", boss: key("User", 1) });
    expect((await source.get(["User", 7])).mail).toBe("6@x");
  });

  it("reserves the ids that Datastore could allocate, as an import does, but not in a dry run", async () => {
    await store.put([...clients(2), [["Client", "named"], {}], [["Client", AWKWARD.big], {}]]);
    const upkeep = await startUpkeep(store);
    const reserved = [];
    upkeep.on("reserveIds", ({ keys }, proceed) => {
      reserved.push(...keys.map(({ path: [{ kind, id }] }) => kind + id));
      return proceed();
    });
    await upkeep.run({ ...RENAME, dryRun: true });
    await write(upkeep, [put(["Plain", 5], {})]);
    expect(reserved).toEqual([]);
    await upkeep.run(RENAME);
    await write(upkeep, [put(["Imported", 5], {})], { keepManaged: true });
    expect(reserved).toEqual(["Customer1", "Customer2", "Imported5"]);
  });

  it("ends when its target lies inside its selection, and copies each entity once", async () => {
    for (const [namespace, first] of [
      ["a", 1],
      ["m", 101],
      ["z", 201],
    ])
      await store.inNamespace(namespace).put(range(20, (i) => [["Client", first + i], {}]));
    const upkeep = await startUpkeep(store, { pageSize: 7 });
    const spec = { type: "copy", kind: "Client", allNamespaces: true, toNamespace: "m" };
    expect((await upkeep.run(spec)).counts).toEqual(counts(40));
    expect(await store.ids("Client", {}, "m")).toHaveLength(60);
  });

  it("obeys the target's rules, and keeps the timestamps and numbers that it brings", async () => {
    const Customer = { strict: true, unique: [["mail"]], sequence: "n", unindexed: ["bio"] };
    await store.put(range(2, (i) => [["Client", i + 1], { mail: "a", n: 7 + i, bio: "b" }]));
    const upkeep = await startUpkeep(store, { config: { kinds: { Customer } } });
    expect(await upkeep.run(RENAME)).toMatchObject({
      counts: counts(1, 0, 1),
      failures: [{ key: ["Client", 2], cause: expect.stringContaining("must be unique") }],
    });
    expect(await store.get(["Customer", 1])).toEqual({ mail: "a", n: 7, bio: unindexed("b") });
    expect((await upkeep.run(RENAME)).counts).toEqual(counts(0, 1, 1));
    expect(statusesOf(await write(upkeep, [put(["Customer", 9], {})]))).toEqual(["created"]);
    expect((await store.get(["Customer", 9])).n).toBe(8);
  });

  it("lets a strict reference wait for a target that it has yet to copy, but not dangle", async () => {
    const kinds = { Order: { strict: true, references: { user: { kind: "User" } } } };
    await store.put([
      [["Order", 1], { user: key("User", 1) }],
      [["Order", 2], { user: key("User", 2) }],
      [["User", 1], {}],
    ]);
    const upkeep = await startUpkeep(store, { config: { kinds }, pageSize: 1 });
    expect(await upkeep.run({ type: "copy", all: true, toNamespace: "b" })).toMatchObject({
      counts: counts(2, 0, 1),
      failures: [{ key: ["Order", 2], cause: expect.stringContaining("does not exist") }],
    });
  });

  it("stops at maxEntities", async () => {
    await store.put(clients(30));
    const upkeep = await startUpkeep(store, { pageSize: 5 });
    expect((await upkeep.run({ ...RENAME, maxEntities: 12 })).state).toBe("failed");
    expect(upkeep.commits.flatMap(theirs).length).toBeLessThanOrEqual(12);
  });

  it.each([
    [{ toKind: undefined }, "the two sides of this copy are the same"],
    [{ toKind: "Client", toNamespace: "" }, "the two sides of this copy are the same"],
    [{ from: "nowhere" }, "from: "],
    [{ from: "prod", move: true }, "move: not allowed with from"],
    [{ at: "2026-01-01T00:00:00Z", move: true }, "move: not allowed with at"],
    [{ kind: undefined }, "kind: missing"],
    [{ kind: undefined, all: true }, "toKind: needs a kind"],
    [{ toNamespace: "upkeep" }, "holds Upkeep's own records"],
    [{ existing: "merge" }, "existing"],
  ])("refuses %j", async (fields, message) => {
    const upkeep = await startUpkeep(store, { config: { sources: { prod: { project: "p" } } } });
    expect(await upkeep.refusal({ ...RENAME, ...fields })).toContain(message);
  });
});
