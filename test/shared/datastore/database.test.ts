import { v1 } from "@google-cloud/datastore";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { queryAnyOf } from "../../../shared/datastore/calls/any-of.ts";
import { Database } from "../../../shared/datastore/calls/database.ts";
import { fault } from "../../support/calls.ts";
import { useStore } from "../../support/stores.ts";
import { VirtualClock } from "../../support/virtual-clock.ts";

const store = useStore();
const ITEMS = { kind: [{ name: "Item" }] };

describe("IN", () => {
  /** `search()` gives how many entities it found, and how many of its queries had an IN. */
  async function refusing(isRefused) {
    await store.put([1, 2, 3].map((n) => [["Item", n], { n }]));
    const clock = new VirtualClock();
    let ins = 0;
    const runQuery = (request) => {
      const isIn = request.query.filter.propertyFilter.op === "IN";
      if (isIn && ++ins && isRefused()) return Promise.reject(fault("INVALID_ARGUMENT"));
      return store.rpc.runQuery(request);
    };
    const db = new Database({ runQuery }, store.target, clock);
    const search = async () => {
      ins = 0;
      const rows = await queryAnyOf(
        db.fork(),
        store.home,
        ITEMS,
        ["n", [1, 3].map(store.value)],
        9,
      );
      return [rows.length, ins];
    };
    return { clock, search };
  }

  it("is still used after one query with it was refused", async () => {
    let calls = 0;
    const { search } = await refusing(() => calls++ === 0);
    expect([await search(), await search()]).toEqual([
      [2, 2],
      [2, 1],
    ]);
  });

  it("is left out for a while where the server has none", async () => {
    let refused = true;
    const { clock, search } = await refusing(() => refused);
    await search();
    expect(await search()).toEqual([2, 0]);
    refused = false;
    clock.jump(11 * 60_000);
    expect(await search()).toEqual([2, 1]);
  });
});

it("gives a read the service's 60 seconds, and a probe 10", async () => {
  const spies = ["lookup", "runQuery", "runAggregationQuery"].map((method) =>
    vi.spyOn(v1.DatastoreClient.prototype, method),
  );
  onTestFinished(() => vi.restoreAllMocks());
  await store.row(["Item", 1]);
  for (const db of [store.db, store.db.forProbes()]) {
    await db.query(store.home, ITEMS);
    await db.count(store.home, ITEMS, 10);
  }
  expect(spies.map(({ mock }) => mock.calls.map(([, { timeout }]) => timeout))).toEqual([
    [60_000],
    [60_000, 10_000],
    [60_000, 10_000],
  ]);
});

describe("a transaction that throws", () => {
  it.each([
    [["UNAVAILABLE", "DEADLINE_EXCEEDED"], 3, true],
    [["INVALID_ARGUMENT"], 1, false],
    [["UNAVAILABLE", "UNAVAILABLE", "UNAVAILABLE"], 3, false],
  ])("after rollbacks that answer %j, has sent %i", async (refusals, sent, isEnded) => {
    let [calls, ended] = [0, false];
    const rollback = async (request) => {
      if (refusals[calls++]) throw fault(refusals[calls - 1]);
      await store.rpc.rollback(request);
      ended = true;
    };
    const { beginTransaction } = store.rpc;
    const db = new Database({ beginTransaction, rollback }, store.target);
    await expect(db.transact(() => Promise.reject(new Error("mine")))).rejects.toThrow("mine");
    expect([calls, ended]).toEqual([sent, isEnded]);
  });
});
