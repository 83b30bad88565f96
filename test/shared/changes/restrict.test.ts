import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { startFaulty } from "../../support/faults.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const ref = (kind, onDelete) => ({ kind, onDelete });
const config = {
  kinds: {
    Node: { references: { to: ref("Node", "restrict"), friend: ref("Node", "clear") } },
    Order: { references: { user: ref("User", "cascade") } },
    Receipt: { references: { user: ref("User", "cascade"), order: ref("Order", "restrict") } },
  },
};
const OLD = { type: "delete", kind: "Node", where: [["old", "=", true]] };
const node = (id, to = null, more = {}) => [["Node", id], { old: true, to, ...more }];

/** Plays the job as a dry run and for real, and gives the ids that are left. */
async function left(store, upkeep, spec, expected) {
  expect((await upkeep.run({ ...spec, dryRun: true })).counts).toEqual(expected);
  const job = await upkeep.run(spec);
  expect(job.counts).toEqual(expected);
  expect(job.failures ?? []).toHaveLength(expected.failed);
  expect(job.state).toBe(expected.failed > 0 ? "failed" : "done");
  return store.ids(spec.kind);
}

onEveryStore("restrict", (store) => {
  it("lets an entity go whose referrer is on a later page", async () => {
    await store.put([node(1), node(2), node(3), node(4, 1)]);
    const upkeep = await startUpkeep(store, { config, pageSize: 2 });
    expect(await left(store, upkeep, OLD, counts(4))).toEqual([]);
  });
});

describe("restrict", () => {
  const store = useStore();

  it("follows a chain against the order of keys, with reads in proportion to it", async () => {
    await store.put(range(40, (i) => node(i + 1, i || null)));
    const upkeep = await startUpkeep(store, { config, pageSize: 3 });
    expect((await upkeep.run(OLD)).billed.reads).toBeLessThan(40 * 30);
    expect(await store.ids("Node")).toEqual([]);
  });

  it("lets a circle go that lies across pages, unless something that stays refers to it", async () => {
    await store.put([
      ...[node(1, 4), node(4, 7), node(7, 1)],
      ...[node(2, 5), node(5, 8), node(8, [2, 3]), node(3)],
      node(6, 5, { old: false }),
    ]);
    const upkeep = await startUpkeep(store, { config, pageSize: 1 });
    expect(await left(store, upkeep, OLD, counts(3, 0, 4))).toEqual([2, 3, 5, 6, 8]);
  });

  it("waits for a referrer that the cascade takes later, and follows what it then frees", async () => {
    await store.put([
      ...range(4, (i) => [["User", i + 1], {}]),
      [["Order", 1], { user: 1 }],
      [["Order", 1, "Line", 1], {}],
      [["Receipt", 1], { user: 4, order: 1 }],
    ]);
    const upkeep = await startUpkeep(store, { config, pageSize: 1 });
    await left(
      store,
      upkeep,
      { type: "delete", kind: "User", all: true, cascade: true },
      counts(7),
    );
    expect(await store.dump()).toEqual([]);
  });

  it("frees an entity in which the job has cleared a reference meanwhile", async () => {
    await store.put([node(1, null, { friend: 2 }), node(2), node(3, 1)]);
    const before = await store.dump();
    const upkeep = await startUpkeep(store, { config, pageSize: 1 });
    const job = await upkeep.run({ ...OLD, cascade: true, undoFor: "1h" });
    expect(job).toMatchObject({ state: "done", counts: counts(3) });
    expect(await store.dump()).toEqual([]);
    await upkeep.followUp(job.id, "undo");
    expect(await store.dump()).toEqual(before);
  });

  it("spares a waiting entity that the application has edited", async () => {
    await store.put([node(1), node(2, 1)]);
    const upkeep = await startUpkeep(store, { config, pageSize: 1 });
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await store.put([node(1, null, { old: false })]);
      return proceed();
    });
    expect((await upkeep.run(OLD)).counts).toEqual(counts(1, 0, 1));
    expect(await store.ids("Node")).toEqual([1]);
  });

  it("leaves exactly what the staying entities lead to, on any graph and with any page size", async () => {
    const links = fc.array(fc.integer({ min: 1, max: 14 }), { maxLength: 2 });
    const nodes = fc.array(fc.record({ to: links, stays: fc.nat(9) }), {
      minLength: 14,
      maxLength: 14,
    });
    const play = async (all, pageSize, faulty) => {
      store.reset();
      await store.put(all.map(({ to, stays }, i) => node(i + 1, to, { old: stays > 0 })));
      const staying = all.flatMap(({ stays }, i) => (stays > 0 ? [] : i + 1));
      const kept = new Set(staying);
      for (const id of kept) for (const target of all[id - 1].to) kept.add(target);
      const upkeep = await (faulty ? startFaulty : startUpkeep)(store, { config, pageSize });
      const expected = counts(14 - kept.size, 0, kept.size - staying.length);
      expect(await left(store, upkeep, OLD, expected)).toEqual([...kept].sort((a, b) => a - b));
      await upkeep.stop();
    };
    await fc.assert(fc.asyncProperty(nodes, fc.integer({ min: 1, max: 5 }), fc.boolean(), play), {
      seed: 14,
      numRuns: 8,
      endOnFailure: true,
    });
  });
});
