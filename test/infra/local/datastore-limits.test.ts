/** Limits of production that neither of Google's emulators has. */
import { describe, expect, it, onTestFinished } from "vitest";
import { virtualDatastore } from "../../sim/faults/store.ts";
import { unindexed } from "../../support/awkward.ts";
import { Store } from "../../support/store.ts";
import { range } from "../../support/stores.ts";
import { VirtualClock } from "../../support/virtual-clock.ts";

function storeWith(behaviour) {
  const clock = new VirtualClock();
  const { rpc, close } = virtualDatastore(clock, behaviour);
  onTestFinished(close);
  const store = Object.assign(new Store("virtual"), { rpc, clock });
  store.reset();
  store.commit = (mutations) =>
    rpc.commit({ ...store.target, mode: "TRANSACTIONAL", singleUseTransaction: {}, mutations });
  return store;
}

describe("the embedded Datastore", () => {
  it("counts what a delete removes toward a transaction's 10 MiB", async () => {
    const store = storeWith();
    for (const i of range(11))
      await store.put([[["Item", i + 1], { s: unindexed("x".repeat(1e6)) }]]);
    const deletes = range(11, (i) => ({ delete: store.key(["Item", i + 1]) }));
    await expect(store.commit(deletes)).rejects.toThrow("Transaction too big");
    await store.commit(deletes.slice(1));
    expect(await store.ids("Item")).toEqual([1]);
  });

  it("in entity-group mode takes 25 groups in a commit, and one write a second for each", async () => {
    const store = storeWith({ entityGroups: true });
    const puts = (n, parent = []) =>
      range(n, (i) => ({ upsert: store.entity([...parent, "Item", i + 1]) }));
    await expect(store.commit(puts(26))).rejects.toThrow("too many entity groups");
    await store.commit(puts(25));
    await expect(store.commit(puts(99, ["Item", 1]))).rejects.toMatchObject({ status: "ABORTED" });
    store.clock.jump(1000);
    await store.commit(puts(99, ["Item", 1]));
    expect(await store.ids("Item")).toHaveLength(124);
  });

  it("can answer with short batches", async () => {
    const store = storeWith({ batchRows: 300 });
    await store.put(range(301, (i) => [["Item", i + 1]]));
    const { rows, finished } = await store.db.query(store.home, { kind: [{ name: "Item" }] });
    expect([rows.length, finished]).toEqual([300, false]);
  });
});
