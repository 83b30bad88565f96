import { expect, it } from "vitest";
import { configSchema } from "../../../../shared/config/schema.ts";
import { validate } from "../../../../shared/input/validate.ts";
import { aggregate, DAY, HOUR, rowsOf, SALES, stamp } from "../../../support/aggregates.ts";
import { at, unindexed } from "../../../support/awkward.ts";
import { range, useStore } from "../../../support/stores.ts";
import { counts, startUpkeep } from "../../../support/upkeep.ts";

const store = useStore();
const COUNT = { kind: "Sale", measures: { n: ["count"] } };

async function computed(definition, entities) {
  const upkeep = await startUpkeep(store, { config: { aggregates: { sales: definition } } });
  await store.put(
    entities.map((each, i) => (Array.isArray(each) ? each : [["Sale", i + 1], each])),
  );
  const job = await upkeep.run({ type: "aggregate", name: "sales" });
  return Object.assign(await rowsOf(upkeep), { job });
}
const brief = (rows) =>
  [...rows].map(({ bucket, group, values }) => [
    ...(bucket ? [bucket] : []),
    ...Object.values(group),
    values.n,
  ]);

it("sums integers exactly beyond 2^53, and leaves out and reports what is not a number", async () => {
  const big = { $int: "9223372036854775807" };
  const amounts = [
    big,
    big,
    1,
    unindexed(2),
    { $double: 3 },
    "4",
    null,
    [5],
    { $double: "NaN" },
    at("2020-01-01T00:00:00Z"),
  ];
  const measures = { ...SALES.measures, mean: ["avg", "amount"], none: ["avg", "nope"] };
  const rows = await computed({ kind: "Sale", measures }, [
    ...amounts.map((amount) => ({ amount })),
    {},
  ]);
  const leftOut = { sum: 6, least: 6, most: 6, mean: 6, none: 11 };
  expect([...rows]).toEqual([
    {
      group: {},
      values: {
        n: 11,
        sum: { $int: "18446744073709551620" },
        least: 1,
        most: big,
        mean: 2 ** 64 / 5,
        none: null,
      },
      leftOut,
    },
  ]);
  expect(rows.job.report.leftOut).toEqual(leftOut);
});

it("adds fractions to integers", async () => {
  const [{ values }] = await computed({ kind: "Sale", measures: SALES.measures }, [
    { amount: 1 },
    { amount: -0.25 },
  ]);
  expect(values).toEqual({ n: 2, sum: 0.75, least: -0.25, most: 1 });
});

it("counts a list once for each distinct element, and keeps types apart", async () => {
  const tags = [
    ["a", "a", "b"],
    "a",
    [],
    [1, { $double: 1 }, "1"],
    [10, 2.5],
    null,
    { $blob: "YQ==" },
    at("1970-01-01T00:00:00.000001Z"),
  ];
  const rows = await computed({ ...COUNT, groupBy: ["tags"] }, [
    ...tags.map((each) => ({ tags: each })),
    {},
  ]);
  expect(brief(rows)).toEqual([
    [null, 2],
    [1, 1],
    [2.5, 1],
    [10, 1],
    [at("1970-01-01T00:00:00.000001Z"), 1],
    ["1", 1],
    ["a", 2],
    ["b", 1],
    [{ $blob: "YQ==" }, 1],
  ]);
});

it("groups by the parent and a nested property, where a condition holds, with no composite index", async () => {
  const sale = (parent, id, city, paid) => [
    [...parent, "Sale", id],
    { at: stamp(DAY), to: { city }, paid },
  ];
  const rows = await computed(
    { ...COUNT, time: "at", groupBy: ["__parent__", "to.city"], where: [["paid", "=", true]] },
    [
      sale(["Shop", 1], 1, "Oslo", true),
      sale(["Shop", 1], 2, "Oslo", true),
      sale(["Shop", 1], 3, "Oslo", false),
      sale([], 4, "Rome", true),
    ],
  );
  expect(brief(rows)).toEqual([
    [null, "Rome", 1],
    [{ $key: ["Shop", 1] }, "Oslo", 2],
  ]);
  expect(rows.job.counts).toEqual(counts(3, 1));
});

it("tells long groups apart, and lists an entity that is in too many", async () => {
  const entities = [
    ...["a", "b", "a"].map((end) => ({ g: unindexed("x".repeat(3000) + end) })),
    { g: range(1001) },
  ];
  const rows = await computed({ ...COUNT, groupBy: ["g"] }, entities);
  expect(
    brief(rows)
      .map(([g, n]) => [g.at(-1), n])
      .sort(),
  ).toEqual([
    ["a", 2],
    ["b", 1],
  ]);
  expect(rows.job.failures).toEqual([
    { key: ["Sale", 4], cause: expect.stringContaining("1000 groups") },
  ]);
});

it.each([
  [
    "day",
    "Europe/Oslo",
    "2024-03-29T23:00Z",
    48,
    [
      ["2024-03-30T00:00:00+01:00", 24],
      ["2024-03-31T00:00:00+01:00", 23],
      ["2024-04-01T00:00:00+02:00", 1],
    ],
  ],
  [
    "day",
    "America/Havana",
    "2024-11-03T04:00Z",
    26,
    [
      ["2024-11-03T00:00:00-04:00", 25],
      ["2024-11-04T00:00:00-05:00", 1],
    ],
  ],
  [
    "day",
    "America/Sao_Paulo",
    "2018-11-04T02:00Z",
    25,
    [
      ["2018-11-03T00:00:00-03:00", 1],
      ["2018-11-04T01:00:00-02:00", 23],
      ["2018-11-05T00:00:00-02:00", 1],
    ],
  ],
  [
    "hour",
    "Europe/Oslo",
    "2024-10-27T00:30Z",
    2,
    [
      ["2024-10-27T02:00:00+02:00", 1],
      ["2024-10-27T02:00:00+01:00", 1],
    ],
  ],
  ["hour", "Asia/Kolkata", "2024-01-01T00:15Z", 1, [["2024-01-01T05:00:00+05:30", 1]]],
  [
    "month",
    "America/New_York",
    "2024-04-01T03:00Z",
    2,
    [
      ["2024-03-01T00:00:00-05:00", 1],
      ["2024-04-01T00:00:00-04:00", 1],
    ],
  ],
  ["minute", "UTC", "1969-12-31T23:59:59.999Z", 1, [["1969-12-31T23:59:00Z", 1]]],
])("makes buckets of a %s in %s from %s", async (every, timeZone, first, hours, expected) => {
  const entities = range(hours, (i) => ({ at: stamp(Date.parse(first) + i * HOUR) }));
  expect(brief(await computed({ ...COUNT, time: "at", every, timeZone }, entities))).toEqual(
    expected,
  );
});

const NOON = Date.parse("2024-05-01T19:00:00Z");
it.each([
  ["timestamp", [stamp(NOON), stamp(NOON + 1)], [NOON, "2024-05-01", [stamp(NOON)]]],
  ["epoch-seconds", [NOON / 1000, NOON / 1000 + 0.5], [stamp(NOON), NOON, null]],
  ["epoch-millis", [NOON, { $double: NOON }], [stamp(1), String(NOON), unindexed(NOON)]],
  ["iso-string", ["2024-05-01", "2024-05-02T08:00:00+02:00"], ["2024-02-30", "soon", ""]],
])("reads times as %s, and nothing else", async (format, good, bad) => {
  const definition = {
    ...COUNT,
    time: "at",
    format,
    every: "day",
    timeZone: "America/Los_Angeles",
  };
  expect(
    brief(
      await computed(
        definition,
        [...good, ...bad].map((time) => ({ at: time })),
      ),
    ),
  ).toEqual([["2024-05-01T00:00:00-07:00", 2]]);
});

it.each([
  ["epoch-seconds", (ms) => (ms % 2 ? ms / 1000 : Math.floor(ms / 1000))],
  ["epoch-millis", (ms) => ms],
  ["iso-string", (ms) => new Date(ms).toISOString().slice(0, ms % 2 ? 10 : 24)],
])("moves on and heals with times as %s", async (format, spell) => {
  const upkeep = await startUpkeep(store, {
    config: { aggregates: { sales: { ...COUNT, time: "at", format, settle: "0s" } } },
  });
  for (let turn = 0; turn < 3; turn++) {
    const nowMs = Date.now() + upkeep.skewMs;
    await store.put(
      range(10, (i) => [["Sale", 10 * turn + i + 1], { at: spell(nowMs - 1000 - i * (HOUR + 1)) }]),
    );
    await aggregate(upkeep);
    expect(brief(await rowsOf(upkeep))).toEqual([[10 * turn + 10]]);
    expect((await aggregate(upkeep)).counts).toEqual(counts(0));
    upkeep.skewMs += 5 * HOUR;
  }
});

it.each([
  [{ measures: {} }, "measures: give 1 to 20"],
  [{ measures: { a: ["median", "x"] } }, '["median","x"] is not a measure'],
  [{ measures: { a: ["sum"] } }, "is not a measure"],
  [{ every: "day" }, "every: needs time"],
  [{ time: "at", every: "week" }, '"week"'],
  [{ time: "at", timeZone: "Mars/Base" }, '"Mars/Base" is not a time zone'],
  [{ time: "at", rebuildEvery: "1h" }, "rebuildEvery"],
  [{ groupby: ["a"] }, '"groupby"'],
  [
    {
      where: [
        ["a", ">", 1],
        ["a", "<", "z"],
      ],
    },
    "two types",
  ],
])("refuses the definition %j", (fields, cause) => {
  expect(() => validate(configSchema, { aggregates: { a: { ...COUNT, ...fields } } })).toThrow(
    cause,
  );
});
