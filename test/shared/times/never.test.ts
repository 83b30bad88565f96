import { expect, it } from "vitest";
import { at, unindexed } from "../../support/awkward.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const PRUNE = { type: "prune", kind: "Item", property: "t" };
const BEFORE = { before: "2024-01-01T00:00:00Z" };
const [YEAR_1, ZERO, LAST] = [
  "0001-01-01T00:00:00Z",
  "1970-01-01T00:00:00Z",
  "9999-12-31T23:59:59Z",
];

/** For each format: how it spells a time, and the early values that mean "never". */
const FORMATS = [
  ["timestamp", at, [YEAR_1, ZERO, "1969-12-31T23:59:59Z", "1969-12-31T23:59:59.999Z"].map(at)],
  ["epoch-seconds", (time) => Date.parse(time) / 1000, [-62_135_596_800, 0, -1, { $double: 0 }]],
  ["epoch-millis", Date.parse, [-62_135_596_800_000, 0, -1, -62_135_596_800]],
  ["iso-string", String, [YEAR_1, "0001-01-01 00:00:00 +0000 UTC", ZERO, "1969-12-31 23:59:59"]],
];

const put = (times) => store.put(times.map((t, i) => [["Item", i + 1], { t }]));
const conditionIn = (warning) => JSON.parse(/add the condition (.*) to where/.exec(warning)[1]);

/** The warnings, which the estimate and the dry run must agree on. */
async function foreseen(upkeep, spec) {
  const estimate = (await upkeep.post("/jobs:estimate", spec)).body;
  const dry = await upkeep.run({ ...spec, dryRun: true });
  expect(estimate.warnings?.sort()).toEqual(dry.warnings?.sort());
  return dry.warnings;
}

it.each(FORMATS)(
  "points out an early never in a %s, and how to spare it",
  async (format, spell, never) => {
    const upkeep = await startUpkeep(store);
    for (const way of [BEFORE, { ...BEFORE, scan: true }, { keepNewest: 1 }]) {
      await put([...never, spell("1999-01-01T00:00:00Z"), spell("2025-01-01T00:00:00Z")]);
      const spec = { ...PRUNE, format, ...way };
      const warnings = await foreseen(upkeep, spec);
      expect(warnings).toEqual([
        expect.stringContaining('"t" probably means "never" in 4 entities'),
      ]);

      const sparing = { ...spec, where: warnings.map(conditionIn) };
      expect(await foreseen(upkeep, sparing)).toBeUndefined();
      await upkeep.run(sparing);
      expect(await store.ids("Item")).toEqual([1, 2, 3, 4, 6]);
      // Without the condition they go, but not silently.
      expect((await upkeep.run(spec)).warnings).toEqual(warnings);
      expect(await store.ids("Item")).toEqual([6]);
    }
  },
);

it.each(FORMATS)("points out the year 9999 in a %s", async (format, spell) => {
  await put([LAST, "2025-01-01T00:00:00Z", "2024-06-01T00:00:00Z"].map((time) => spell(time)));
  const upkeep = await startUpkeep(store);
  for (const scan of [false, true]) {
    const byAge = { ...PRUNE, ...BEFORE, format, scan };
    expect(await foreseen(upkeep, byAge)).toEqual([
      expect.stringMatching(/"never" in 1 entity.*spares such entities/),
    ]);
    expect((await upkeep.run(byAge)).warnings).toBeUndefined();
  }

  const spec = { ...PRUNE, format, keepNewest: 1 };
  const warnings = await foreseen(upkeep, spec);
  expect(warnings).toEqual([expect.stringContaining("keeps them in place of others")]);
  await upkeep.run({ ...spec, where: warnings.map(conditionIn) });
  expect(await store.ids("Item")).toEqual([1, 2]);
});

it.each([
  [
    "text that does not sort by its date",
    "Thu, 01 Jan 1970 00:00:00 GMT",
    { format: "iso-string" },
  ],
  ["an unindexed time", unindexed(at(YEAR_1)), { scan: true }],
])("points out a never in %s", async (_, time, fields) => {
  await put([time]);
  const upkeep = await startUpkeep(store);
  const spec = { ...PRUNE, ...BEFORE, ...fields };
  const where = (await foreseen(upkeep, spec)).map(conditionIn);
  expect((await upkeep.run({ ...spec, where })).counts.changed).toBe(0);
});

it("tells a never from the true old times around it, however many those are", async () => {
  await put([...range(250, (i) => at(`${1700 + i}-01-01T00:00:00Z`)), at(ZERO)]);
  expect(await foreseen(await startUpkeep(store), { ...PRUNE, ...BEFORE })).toEqual([
    expect.stringContaining('in 1 entity: ["Item",251]'),
  ]);
});

it.each([
  ["a timestamp", at],
  ["text", String],
])("points out a never to a delete of all before %s", async (_, spell) => {
  await put([YEAR_1, ZERO, "1999-01-01T00:00:00Z", LAST].map((time) => spell(time)));
  const upkeep = await startUpkeep(store);
  const spec = { type: "delete", kind: "Item", where: [["t", "<", spell(BEFORE.before)]] };
  const warnings = await foreseen(upkeep, spec);
  expect(warnings).toEqual([expect.stringContaining('"never" in 2 entities')]);
  const job = await upkeep.run({ ...spec, where: [...spec.where, conditionIn(warnings[0])] });
  expect([job.warnings, await store.ids("Item")]).toEqual([undefined, [1, 2, 4]]);
});
