import { describe, expect, it } from "vitest";
import { formatTime, microsOf } from "../../../shared/datastore/wire/time.ts";
import { AWKWARD } from "../../support/awkward.ts";
import { fault } from "../../support/calls.ts";
import { WEATHERS } from "../../support/faults.ts";
import { EMBEDDED, LEGACY, onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const MINUTE = 60_000;
const RESTORE = { type: "copy", kind: "Item" };
const items = (n) => range(n, (i) => [["Item", i + 1], { n: i }]);
const iso = (ms) => new Date(ms).toISOString();

/** By the store's own clock, where it tells. */
async function now(store) {
  const { readTime } = await store.rpc.lookup({ ...store.target, keys: [store.key(["Item", 1])] });
  return readTime ? formatTime(microsOf(readTime)) : iso(Date.now());
}

onEveryStore("a restore", (store) => {
  it("brings back what was deleted, or is refused where the time would be ignored", async () => {
    await store.put([[["Item", 1], AWKWARD]]);
    const [before, at] = [await store.dump(), await now(store)];
    await store.remove(["Item", 1]);
    const upkeep = await startUpkeep(store);
    if (store.name === LEGACY)
      return expect(await upkeep.refusal({ ...RESTORE, at })).toContain("ignores the time");
    expect((await upkeep.run({ ...RESTORE, at })).counts).toEqual(counts(1));
    expect(await store.dump()).toEqual(before);
  });
});

describe("a restore", () => {
  const store = useStore();

  it.each(WEATHERS)("selects by the past, and shows before and after, %s", async (_, start) => {
    await store.put([...items(90), [["Item", 20, "Part", 1], {}]]);
    const [before, at] = [await store.dump(), await now(store)];
    const upkeep = await start(store, { pageSize: 9 });
    await upkeep.run({ type: "delete", kind: "Item", where: [["n", ">", 10]], cascade: true });
    await store.put([[["Item", 11], { n: "damaged" }]]);
    const spec = {
      ...RESTORE,
      at,
      where: [["n", ">=", 9]],
      descendants: true,
      existing: "replace",
    };
    expect((await upkeep.run({ ...spec, dryRun: true })).samples).toContainEqual({
      before: { key: ["Item", 11], properties: { n: "damaged" } },
      after: { key: ["Item", 11], properties: { n: 10 } },
    });
    expect((await upkeep.run(spec)).counts).toEqual(counts(81, 1));
    expect(await store.dump()).toEqual(before);
  });

  it("restores an entity that the application keeps changing", async () => {
    await store.put(items(1));
    const at = await now(store);
    await store.put([[["Item", 1], { n: "damaged" }]]);
    const upkeep = await startUpkeep(store);
    upkeep.onPage(async (request, proceed, n) => {
      if (!request.transaction) await store.put([[["Item", 1], { n: `edit ${n}` }]]);
      return proceed();
    });
    expect((await upkeep.run({ ...RESTORE, at, existing: "replace" })).counts).toEqual(counts(1));
    expect(await store.get(["Item", 1])).toEqual({ n: 0 });
  });

  it("is exact in a strict kind", async () => {
    const Item = { strict: true, timestamps: { updated: "at" }, sequence: "no", unindexed: ["n"] };
    await store.put(items(1));
    const at = await now(store);
    await store.remove(["Item", 1]);
    await (await startUpkeep(store, { config: { kinds: { Item } } })).run({ ...RESTORE, at });
    expect(await store.dump()).toEqual(items(1));
  });

  it("refuses a time outside the window, with the earliest that works", async () => {
    const upkeep = await startUpkeep(store);
    const message = await upkeep.refusal({ ...RESTORE, at: iso(Date.now() - 90 * MINUTE) });
    const earliestMs = Date.parse(/that works now is (\S+Z)/.exec(message)[1]);
    expect(Math.abs(earliestMs - (Date.now() - 59.5 * MINUTE))).toBeLessThan(MINUTE);
    const future = await upkeep.refusal({ ...RESTORE, at: iso(Date.now() + MINUTE) });
    expect(future).toContain("is in the future");
  });

  it("says so when its time expires under it, and keeps what it has done", async () => {
    await store.put(items(10));
    const at = await now(store);
    const upkeep = await startUpkeep(store, { pageSize: 4 });
    await upkeep.run({ type: "delete", kind: "Item", all: true });
    upkeep.commits = [];
    upkeep.onQuery((_, proceed) =>
      upkeep.pages.length > 0
        ? Promise.reject(fault("FAILED_PRECONDITION", "The requested 'read_time' is too old."))
        : proceed(),
    );
    expect(await upkeep.run({ ...RESTORE, at })).toMatchObject({
      state: "failed",
      counts: counts(4),
      error: { message: expect.stringContaining("has passed out of the window") },
    });
    expect(await store.ids("Item")).toEqual([1, 2, 3, 4]);
  });
});

describe("a restore with point-in-time recovery", () => {
  const store = useStore(EMBEDDED, { pitr: true });

  it("takes a whole minute of the last week, and says which", async () => {
    const upkeep = await startUpkeep(store);
    const minuteMs = Math.floor(Date.now() / MINUTE - 3000) * MINUTE;
    expect(await upkeep.refusal({ ...RESTORE, at: iso(minuteMs + 1500) })).toContain(
      `a whole minute, like ${iso(minuteMs).replace(".000", "")}`,
    );
    expect((await upkeep.run({ ...RESTORE, at: iso(minuteMs) })).state).toBe("done");
  });
});
