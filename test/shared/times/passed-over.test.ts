import { expect, it } from "vitest";
import { aggregate, HOUR, rowsOf, stamp } from "../../support/aggregates.ts";
import { at, unindexed } from "../../support/awkward.ts";
import { fault } from "../../support/calls.ts";
import { cli } from "../../support/cli.ts";
import { onEveryStore, range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const PRUNE = { type: "prune", kind: "Item", property: "t" };
const BEFORE = { before: "2024-01-01T00:00:00Z" };
const OLD = "2021-06-07T08:09:10Z";
const OLD_MS = Date.parse(OLD);
const SPELT = {
  timestamp: at(OLD),
  "epoch-seconds": OLD_MS / 1000,
  "epoch-millis": OLD_MS,
  "iso-string": OLD,
};
const saying = (...parts) => expect.stringMatching(new RegExp(parts.join(".*")));
const items = (times) => times.map((t, i) => [["Item", i + 1], t === undefined ? {} : { t }]);
const watching = (format) => ({
  config: {
    aggregates: {
      sales: { kind: "Item", time: "t", format, settle: "0s", measures: { n: ["count"] } },
    },
  },
});

onEveryStore("values of another type", (store) => {
  const OTHERS = {
    timestamp: [OLD, OLD_MS, { $double: OLD_MS }, true],
    "epoch-seconds": [OLD, at(OLD), "", true],
    "epoch-millis": [OLD, at(OLD), "", false],
    "iso-string": [at(OLD), OLD_MS, { $double: OLD_MS }, true],
  };
  const WAYS = [BEFORE, { ...BEFORE, scan: true }, { keepNewest: 1 }];

  it.each(Object.keys(SPELT))("are counted by every sort of prune, as %s", async (format) => {
    const upkeep = await startUpkeep(store, { pageSize: 2 });
    for (const way of WAYS) {
      await store.put(
        items([...OTHERS[format], null, undefined, [], SPELT[format], SPELT[format]]),
      );
      const job = await upkeep.run({ ...PRUNE, format, ...way });
      expect(job).toMatchObject({
        state: "done",
        counts: { changed: way.keepNewest ? 1 : 2, failed: 0 },
        warnings: [
          saying(`"t" cannot be read in the format ${format} in 4 entities`, '"Item",1] has'),
        ],
      });
    }
  });

  it.each(Object.keys(SPELT))("are counted by every run of an aggregate, as %s", async (format) => {
    await store.put(items([...OTHERS[format], null, undefined, SPELT[format]]));
    const upkeep = await startUpkeep(store, watching(format));
    for (const fields of [{ dryRun: true }, {}, {}, { dryRun: true }, { rebuild: true }])
      expect((await aggregate(upkeep, fields)).warnings).toEqual([
        saying(`format ${format} in 4 entities`, "leaves such entities out"),
      ]);
    expect(await rowsOf(upkeep)).toMatchObject([{ values: { n: 1 } }]);
  });
});

const store = useStore();

it.each(Object.keys(SPELT))(
  "warns of nothing where every time is a %s, or none",
  async (format) => {
    await store.put(items([SPELT[format], null, undefined]));
    const upkeep = await startUpkeep(store, watching(format));
    const spec = { ...PRUNE, ...BEFORE, format };
    const answers = [
      await aggregate(upkeep),
      await aggregate(upkeep),
      (await upkeep.post("/jobs:estimate", spec)).body,
      await upkeep.run({ ...spec, dryRun: true }),
      await upkeep.run(spec),
    ];
    expect(answers.filter((answer) => "warnings" in answer)).toEqual([]);
    expect(await store.ids("Item")).toEqual([2, 3]);
  },
);

it("counts many values of another type without reading them all", async () => {
  await store.put(items(range(1300, (i) => `text ${i}`)));
  const job = await (await startUpkeep(store)).run({ ...PRUNE, ...BEFORE });
  expect([job.counts, job.warnings]).toEqual([
    counts(0),
    [saying("about 1,300 entities", "so on")],
  ]);
  expect(job.billed.reads).toBeLessThan(250);
});

it("counts each value once across shards and conflicts", async () => {
  await store.put(
    items([...range(900, (i) => at(new Date(OLD_MS + i).toISOString())), ...range(70), "x"]),
  );
  const upkeep = await startUpkeep(store, { pageSize: 20 });
  upkeep.on(
    "commit",
    (_, proceed, n) => (n % 7 === 1 ? Promise.reject(fault("ABORTED")) : proceed()),
    ({ mutations }) => mutations.some(({ update }) => update?.key.path[0].kind === "Shard"),
  );
  const job = await upkeep.run({ ...PRUNE, ...BEFORE });
  expect([job.counts, job.warnings]).toEqual([counts(900, 70), [saying(" in 71 entities")]]);
  expect(job.shards.total).toBeGreaterThan(1);
});

it("warns only of its own selection, whatever range that puts on the time", async () => {
  await store.put(range(9, (i) => [["Item", i + 1], { t: OLD, keep: i % 3 === 0 }]));
  const where = [
    ["keep", "!=", true],
    ["t", ">", at("2000-01-01T00:00:00Z")],
  ];
  const upkeep = await startUpkeep(store);
  for (const scan of [false, true])
    expect((await upkeep.run({ ...PRUNE, ...BEFORE, where, scan })).warnings).toEqual([
      saying(" in 6 entities"),
    ]);
  const keys = [["__key__", "in", [{ $key: ["Item", 1] }, { $key: ["Item", 2] }]]];
  expect((await upkeep.run({ ...PRUNE, ...BEFORE, where: keys })).warnings).toEqual([
    saying(" in 2 entities"),
  ]);
});

it.each([false, true])("looks in every namespace, with cascade %s", async (cascade) => {
  const inside = (namespace, id, t) => [{ namespace, path: ["Item", id] }, { t }];
  await store.put(
    ["a", "b", "c"].flatMap((name) => [inside(name, 1, name), inside(name, 2, at(OLD))]),
  );
  const upkeep = await startUpkeep(store);
  const spec = { ...PRUNE, ...BEFORE, allNamespaces: true, cascade };
  const warnings = [saying(' in 3 entities: \\["Item",1\\] in a has "a"')];
  expect((await upkeep.post("/jobs:estimate", spec)).body.warnings).toEqual(warnings);
  expect(await upkeep.run(spec)).toMatchObject({ counts: counts(3), warnings });
});

it("warns of lists, embedded entities and unindexed times where it meets them", async () => {
  const list = [at(OLD), at("2022-01-01T00:00:00Z")];
  await store.put(items([list, unindexed(at(OLD)), { _seconds: 5 }]));
  const upkeep = await startUpkeep(store, { pageSize: 1 });
  expect((await upkeep.run({ ...PRUNE, ...BEFORE })).warnings).toEqual([
    saying('"t" is stored unindexed in some entities', "--scan"),
    saying('"t" is a list in at least 1 entity'),
  ]);
  expect((await upkeep.run({ ...PRUNE, keepNewest: 1 })).warnings).toEqual([
    saying('"t" is a list in 1 entity'),
    saying('"t" is not indexed in 1 entity', "--scan"),
    saying("cannot be read", '{"_seconds":5}'),
  ]);
});

it("says so if it could not look", async () => {
  await store.put(items([at(OLD)]));
  const upkeep = await startUpkeep(store);
  const isAside = ({ query }) => JSON.stringify(query).includes("253402300800000000");
  upkeep.onQuery((request, proceed) =>
    isAside(request) ? Promise.reject(fault("DEADLINE_EXCEEDED")) : proceed(),
  );
  expect(await upkeep.run({ ...PRUNE, ...BEFORE })).toMatchObject({
    state: "done",
    counts: counts(1),
    warnings: [saying("timed out")],
  });
});

it("warns of a new entity that a later run of an aggregate cannot read", async () => {
  await store.put(items([OLD]));
  const upkeep = await startUpkeep(store, watching("iso-string"));
  await aggregate(upkeep);
  await store.put([[["Item", 2], { t: `${stamp(Date.now() + HOUR).$timestamp} or so` }]]);
  upkeep.skewMs = 2 * HOUR;
  expect((await aggregate(upkeep)).warnings).toEqual([saying(" in 1 entity", "or so")]);
});

it("spares a number in another unit unless it has anyEpoch", async () => {
  const LIVE_SECONDS = 1_790_000_000;
  const others = [LIVE_SECONDS, LIVE_SECONDS + 0.5, 253_402_300_799, OLD_MS * 1000];
  const upkeep = await startUpkeep(store);
  for (const way of [BEFORE, { ...BEFORE, scan: true }, { keepNewest: 1 }]) {
    await store.put(items([...others, OLD_MS, Date.parse("2025-01-01")]));
    const spec = { ...PRUNE, format: "epoch-millis", ...way };
    const warnings = [
      saying("looks like microseconds, not epoch-millis, in 1 entity"),
      saying("looks like seconds, not epoch-millis, in 3 entities", "1790000000", "--any-epoch"),
    ];
    expect((await upkeep.post("/jobs:estimate", spec)).body.warnings.sort()).toEqual(warnings);
    expect((await upkeep.run(spec)).warnings.sort()).toEqual(warnings);
    expect(await store.ids("Item")).toEqual([1, 2, 3, 4, 6]);
    expect((await upkeep.run({ ...spec, anyEpoch: true })).warnings).toBeUndefined();
    expect(await store.ids("Item")).toEqual(
      way.keepNewest ? expect.not.arrayContaining([1, 2, 3]) : [4, 6],
    );
  }
  expect(await upkeep.refusal({ ...PRUNE, ...BEFORE, anyEpoch: true })).toContain(
    "anyEpoch: goes only with",
  );
});

it.each([
  ["epoch-seconds", "epoch-millis", "milliseconds"],
  ["epoch-millis", "epoch-seconds", "seconds"],
])("under %s, neither prunes, counts nor converts %s", async (format, other, unit) => {
  await store.put(items([SPELT[other], SPELT[format]]));
  const upkeep = await startUpkeep(store, watching(format));
  const warnings = [saying(`looks like ${unit}, not ${format}, in 1 entity`)];
  for (const _ of range(2)) expect((await aggregate(upkeep)).warnings).toEqual(warnings);
  expect(await rowsOf(upkeep)).toMatchObject([{ values: { n: 1 } }]);
  expect(await upkeep.run({ ...PRUNE, ...BEFORE, format, dryRun: true })).toMatchObject({
    counts: { changed: 1 },
    warnings,
  });

  const convert = (as) =>
    upkeep.run({ type: "backfill", kind: "Item", convert: { t: `timestamp:${as}` } });
  expect((await convert(format)).failures).toEqual([
    { key: ["Item", 1], cause: saying(`it looks like a time in ${unit}`) },
  ]);
  await convert(other);
  expect(await store.dump("Item")).toEqual(items([at(OLD), at(OLD)]));
});

it("shows warnings on the command line before it asks, and afterwards, and exits with 0", async () => {
  await store.put(items([1_790_000_000, OLD_MS]));
  const url = `--url=${(await startUpkeep(store)).url}`;
  const prune = ["prune", "Item", "--property=t", "--format=epoch-millis", "--older-than=1d", url];
  expect(await cli(prune)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/Warning: "t" looks like seconds.*no terminal to ask on/s),
  });
  expect(await cli([...prune, "--yes"])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/done, with 1 warning .*warning: {2}"t" looks like seconds/s),
  });
  expect((await cli(["jobs", url])).stdout).toContain("done, with 1 warning");
  expect((await cli([...prune, "--yes", "--any-epoch"])).stdout).toContain(": done (job");
  expect(await store.ids("Item")).toEqual([]);
});
