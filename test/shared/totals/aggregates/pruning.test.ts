import { expect, it } from "vitest";
import {
  aggregate,
  DAY,
  HOUR,
  MINUTE,
  plainly,
  putSales,
  rowsOf,
  SALES,
  salesBefore,
  stamp,
} from "../../../support/aggregates.ts";
import { gate } from "../../../support/calls.ts";
import { useStore } from "../../../support/stores.ts";
import { counts, startUpkeep } from "../../../support/upkeep.ts";

const store = useStore();
const PRUNE = { type: "prune", kind: "Sale", property: "at", olderThan: "1h" };
const start = (fields, parts) =>
  startUpkeep(store, { config: { aggregates: { sales: { ...SALES, ...fields } } }, ...parts });

/** 100 sales an hour apart, of which the newest 48 may be rechecked. */
async function loaded(fields, parts) {
  const upkeep = await start(fields, parts);
  const sales = salesBefore(Date.now() - 30 * MINUTE, HOUR, 100);
  await putSales(store, sales);
  return { upkeep, sales };
}

it("holds back what is yet to be folded or may be rechecked, and keeps the totals of the rest", async () => {
  const { upkeep, sales } = await loaded({ every: "day" }, { pageSize: 30 });
  expect(await upkeep.run(PRUNE)).toMatchObject({
    state: "done",
    counts: counts(0, 99),
    report: { heldBack: 99 },
  });
  await aggregate(upkeep);
  for (const dryRun of [true, false])
    expect(await upkeep.run({ ...PRUNE, dryRun })).toMatchObject({
      counts: counts(52, 47),
      report: { heldBack: 47 },
    });
  for (const rebuild of [false, true, true]) {
    await aggregate(upkeep, { rebuild });
    expect(await rowsOf(upkeep)).toEqual(plainly(sales, DAY));
  }

  upkeep.skewMs = 3 * DAY;
  await aggregate(upkeep);
  expect((await upkeep.run(PRUNE)).counts).toEqual(counts(48));
  await aggregate(upkeep, { rebuild: true });
  expect(await rowsOf(upkeep)).toEqual(plainly(sales, DAY));
});

it("does not hold back what the aggregate does not count", async () => {
  const { upkeep } = await loaded({ where: [["shop", "=", "a"]] });
  expect((await upkeep.run(PRUNE)).counts).toEqual(counts(66, 33));
});

it("counts an entity once that was pruned, restored and pruned again", async () => {
  const { upkeep, sales } = await loaded();
  await aggregate(upkeep);
  const { id } = await upkeep.run({ ...PRUNE, undoFor: "1d" });
  await upkeep.followUp(id, "undo");
  for (const changed of [52, 0]) {
    await aggregate(upkeep, { rebuild: true });
    expect(await rowsOf(upkeep)).toEqual(plainly(sales));
    expect((await upkeep.run(PRUNE)).counts.changed).toBe(changed);
  }
});

it("does not let a page that was read before a rebuild land in the middle of it", async () => {
  const { upkeep, sales } = await loaded();
  await aggregate(upkeep);
  const [reached, released, landed] = [gate(), gate(), gate()];
  upkeep.onPage(async (_, proceed, n) => {
    reached.open();
    if (n === 1) await released;
    return proceed().finally(landed.open);
  });
  const id = await upkeep.start(PRUNE);
  await reached;
  // The rebuild has looked for pruned entities, and has yet to read the others.
  const isFullRead = ({ query }) => query.kind[0]?.name === "Sale" && !query.projection;
  upkeep.on(
    "runQuery",
    async (_, proceed) => {
      released.open();
      await landed;
      return proceed();
    },
    isFullRead,
  );
  await aggregate(upkeep, { rebuild: true });
  await upkeep.finish(id);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
});

it("keeps pruned totals for a new measure, and refuses to drop them for a new grouping unasked", async () => {
  const { upkeep: first, sales } = await loaded();
  await aggregate(first);
  await first.run(PRUNE);
  await first.stop();
  const rowsUnder = async (fields, rebuild) => {
    const upkeep = await start(fields);
    if (rebuild)
      expect(await upkeep.refusal({ type: "aggregate", name: "sales" })).toContain(
        "pruned entities",
      );
    await aggregate(upkeep, { rebuild });
    return rowsOf(upkeep).finally(upkeep.stop);
  };
  expect(
    (await rowsUnder({ measures: { rows: ["count"], mean: ["avg", "amount"] } }))[0].values.rows,
  ).toBe(34);
  expect(await rowsUnder({ every: "day" }, true)).toEqual(plainly(sales.slice(0, 48), DAY));
  expect(await rowsUnder({})).toEqual(plainly(sales));
});

it("refuses a prune whose config lacks a stored aggregate, until that is dropped", async () => {
  const { upkeep: first } = await loaded();
  await aggregate(first);
  await first.run(PRUNE);
  expect(await first.refusal({ type: "aggregate", name: "sales", drop: true })).toContain(
    "still has",
  );
  await first.stop();
  const upkeep = await startUpkeep(store);
  expect(await upkeep.refusal(PRUNE)).toContain('aggregate "sales"');
  await aggregate(upkeep, { drop: true });
  for (const kind of ["Aggregate", "Total", "Pruned"])
    expect(await store.ids(kind, {}, "upkeep")).toEqual([]);
  expect((await upkeep.run(PRUNE)).counts).toEqual(counts(47));
});

it("holds back by a recheck that was raised, and counts nothing twice under it", async () => {
  const { upkeep: first, sales } = await loaded();
  await aggregate(first);
  const { id } = await first.run({ ...PRUNE, olderThan: "3d", undoFor: "1d" });
  await first.stop();
  const upkeep = await start({ recheck: "9d" });
  expect((await upkeep.run(PRUNE)).counts.changed).toBe(0);
  await aggregate(upkeep, { rebuild: true });
  await upkeep.followUp(id, "undo");
  await aggregate(upkeep);
  expect(await rowsOf(upkeep)).toEqual(plainly(sales));
});

it("spares a cascade's dependants that an aggregate still needs, until a retry", async () => {
  const upkeep = await start();
  const sale = (id, agoMs) => [
    ["Shop", 1, "Sale", id],
    { at: stamp(Date.now() - agoMs), shop: "a", amount: 1 },
  ];
  await store.put([[["Shop", 1], { at: stamp(0) }], sale(1, HOUR), sale(2, 5 * DAY)]);
  await aggregate(upkeep);
  const job = await upkeep.run({ ...PRUNE, kind: "Shop", cascade: true });
  expect(job).toMatchObject({
    counts: counts(2, 0, 1),
    failures: [{ key: ["Shop", 1, "Sale", 1] }],
  });
  upkeep.skewMs = 3 * DAY;
  await aggregate(upkeep);
  expect((await upkeep.followUp(job.id, "retry")).counts).toEqual(counts(1));
  await aggregate(upkeep, { rebuild: true });
  expect((await rowsOf(upkeep))[0].values.n).toBe(2);
});
