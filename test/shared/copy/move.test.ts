import { describe, expect, it } from "vitest";
import { keyOf, theirs } from "../../support/calls.ts";
import { WEATHERS } from "../../support/faults.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const key = (...$key) => ({ $key });
const ref = (kind, onDelete) => ({ kind, onDelete });
const MOVE = { type: "copy", kind: "Client", toKind: "Customer", move: true };
const clients = (n) => range(n, (i) => [["Client", i + 1], { n: i }]);

describe("a move", () => {
  const store = useStore();

  it.each(WEATHERS)("deletes in the commit that copies, and is undone, %s", async (_, start) => {
    await store.put([...clients(20), ...range(9, (i) => [["Client", 3, "Order", i + 1], {}])]);
    const before = await store.dump();
    const upkeep = await start(store, { pageSize: 7 });
    const spec = { ...MOVE, descendants: true, undoFor: "1h" };
    const expected = {
      counts: counts(29),
      kinds: {
        Client: { deleted: 20 },
        Customer: { written: 20 },
        Order: { deleted: 9, written: 9 },
      },
    };
    expect(await upkeep.run({ ...spec, dryRun: true })).toMatchObject(expected);
    const job = await upkeep.run(spec);
    expect(job).toMatchObject(expected);
    expect((await store.dump()).map(([[kind]]) => kind)).toEqual(range(29, () => "Customer"));
    for (const page of upkeep.commits.map(theirs)) {
      const idsOf = (kind) =>
        page.map(keyOf).flatMap(({ path }) => (path[0].kind === kind ? path.at(-1).id : []));
      expect(idsOf("Client")).toEqual(idsOf("Customer"));
    }
    await upkeep.followUp(job.id, "undo");
    expect(await store.dump()).toEqual(before);
  });

  it("never lets one moved entity replace another", async () => {
    const twins = ["Client", "Customer"].map((kind) => [["Client", 1, kind, 2], { kind }]);
    await store.put([...clients(1), ...twins]);
    const upkeep = await startUpkeep(store);
    const replacing = { ...MOVE, existing: "replace" };
    expect((await upkeep.run({ ...replacing, descendants: true })).counts).toEqual(counts(1, 0, 2));
    expect(await store.dump()).toEqual([...twins, [["Customer", 1], { n: 0 }]]);
    expect(
      await upkeep.refusal({ ...replacing, allNamespaces: true, toNamespace: "all" }),
    ).toContain("one namespace at a time");
  });

  it.each([{ existing: "keep" }, { transform: "notTwo" }, { transform: "notTwo", move: false }])(
    "leaves out the whole tree of an entity that it leaves out: %j",
    async (options) => {
      const orders = [1, 2].map((id) => [["Client", id, "Order", 1], {}]);
      await store.put([...clients(2), ...orders, [["Customer", 2], { other: true }]]);
      const notTwo = ({ key }) => (key.at(-1) === 2 ? { delete: true } : {});
      const upkeep = await startUpkeep(store, { config: { transforms: { notTwo } } });
      const job = await upkeep.run({ ...MOVE, descendants: true, ...options });
      expect(job.counts).toEqual(counts(2, 1));
      expect(await store.get(["Client", 2, "Order", 1])).toEqual({});
      expect(await store.get(["Customer", 2, "Order", 1])).toBeUndefined();
    },
  );

  it("takes an edit along that is made between the read and the commit, and revives nothing", async () => {
    await store.put(clients(2));
    const upkeep = await startUpkeep(store);
    upkeep.onPage(async (_, proceed, n) => {
      if (n === 1) await store.put([[["Client", 1], { n: 9 }]]);
      if (n === 1) await store.remove(["Client", 2]);
      return proceed();
    });
    await upkeep.run(MOVE);
    expect(await store.dump()).toEqual([[["Customer", 1], { n: 9 }]]);
  });

  it("finishes an earlier copy, and leaves a source whose target is kept", async () => {
    await store.put([...clients(2), [["Customer", 1], { n: 0 }], [["Customer", 2], { n: 9 }]]);
    const job = await (await startUpkeep(store)).run({ ...MOVE, existing: "keep" });
    expect(job.counts).toEqual(counts(1, 1));
    expect(await store.ids("Client")).toEqual([2]);
  });

  it("respects protected", async () => {
    await store.put([...clients(1), [["Client", 1, "Ledger", 1], {}]]);
    const upkeep = await startUpkeep(store, { config: { kinds: { Ledger: { protected: true } } } });
    expect(await upkeep.refusal({ ...MOVE, kind: "Ledger" })).toContain("is protected");
    expect((await upkeep.run({ ...MOVE, descendants: true })).counts).toEqual(counts(1, 0, 1));
    expect((await store.dump("Ledger")).map(([path]) => path[0])).toEqual(["Client"]);
  });

  it.each([false, true])(
    "respects restrict only from what stays, with strict: %s",
    async (strict) => {
      const kinds = {
        Client: { strict, references: { boss: ref("Client", "restrict") } },
        Order: { strict, references: { client: ref("Client", "restrict") } },
      };
      const boss = (id, to) => [["Client", id], { boss: to && key("Client", to) }];
      await store.put([
        ...[boss(1, null), boss(2, null), boss(3, null), boss(4, 1), boss(5, 2)],
        [["Client", 1, "Note", 1], {}],
        [["Client", 3, "Order", 1], { client: 3 }],
        [["Order", 1], { client: 5 }],
      ]);
      const upkeep = await startUpkeep(store, { config: { kinds }, pageSize: 1 });
      const spec = {
        type: "copy",
        kind: "Client",
        toNamespace: "b",
        move: true,
        descendants: true,
      };
      for (const dryRun of [true, false])
        expect((await upkeep.run({ ...spec, dryRun })).counts).toEqual(counts(5, 0, 2));
      expect((await store.dump()).map(([path]) => path.join())).toEqual([
        "Client,2",
        "Client,5",
        "Order,1",
      ]);
    },
  );

  it("takes a whole namespace whose kinds restrict each other, and leaves no history there", async () => {
    const kinds = {
      Account: { strict: true, history: true },
      Order: { strict: true, references: { account: ref("Account", "restrict") } },
    };
    await store.put([
      [["Account", 1], {}],
      [["Order", 1], { account: key("Account", 1) }],
    ]);
    const upkeep = await startUpkeep(store, { config: { kinds }, pageSize: 1 });
    const job = await upkeep.run({ type: "copy", all: true, toNamespace: "b", move: true });
    expect(job.counts).toEqual(counts(2));
    expect(await store.dump()).toEqual([]);
    expect(await store.inNamespace("b").get(["Order", 1])).toEqual({ account: key("Account", 1) });
  });

  it("counts the references from outside in its dry run, and leaves them as they are", async () => {
    const kinds = { Order: { references: { client: ref("Client", "cascade") } } };
    const outside = range(3, (i) => [["Order", i + 1], { client: key("Client", 1) }]);
    await store.put([...clients(2), ...outside, [["Client", 2, "Order", 1], { client: 2 }]]);
    const upkeep = await startUpkeep(store, { config: { kinds } });
    const spec = { ...MOVE, descendants: true };
    expect((await upkeep.run({ ...spec, dryRun: true })).warnings).toEqual([
      expect.stringMatching(/^"client" of "Order" would still refer .* in 3 entities/),
    ]);
    await upkeep.run(spec);
    expect((await store.dump("Order")).slice(1)).toEqual(outside);
  });
});
