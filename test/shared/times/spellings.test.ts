/** The one table of times as text, through each part of Upkeep that reads them. */
import fc from "fast-check";
import { expect, it } from "vitest";
import { parseTime } from "../../../shared/datastore/wire/time.ts";
import { readDate } from "../../../shared/files/typing/dates.ts";
import { spansBetween } from "../../../shared/selection/where/text-times.ts";
import { aggregate, DAY, rowsOf } from "../../support/aggregates.ts";
import { at } from "../../support/awkward.ts";
import { cli, folderWith } from "../../support/cli.ts";
import { holds, whole } from "../../support/properties.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const [TIME, DATE] = ["2021-06-07T08:09:10Z", "2021-06-07T00:00:00Z"];

const ZONED = [
  ["2021-06-07T08:09:10Z", TIME],
  ["2021-06-07t08:09:10z", TIME],
  ["2021-06-07T10:09:10+02:00", TIME],
  ["2021-06-06T23:09:10-0900", TIME],
  ["2021-06-07 08:09:10+00", TIME],
  ["2021-06-07 08:09:10 UTC", TIME],
  ["2021-06-07 13:39:10 +05:30", TIME],
  ["2021-06-07 10:09:10 +0200 CEST", TIME],
  ["2021-06-07 08:09:10.123456789 +0000 UTC", "2021-06-07T08:09:10.123456Z"],
  ["2021-06-07T08:09:10,5Z", "2021-06-07T08:09:10.500Z"],
  ["2021-06-07 08:09Z", "2021-06-07T08:09:00Z"],
  [" 2021-06-07T08:09:10Z ", TIME],
  ["2021/06/07 08:09:10 GMT", TIME],
  ["Mon, 07 Jun 2021 08:09:10 GMT", TIME],
  ["June 7, 2021 at 10:09:10 AM UTC+02", TIME],
  ["2021-06-07", DATE],
  ["2021-6-7", DATE],
  ["2021.06.07", DATE],
  ["07.06.2021", DATE],
  ["7 June 2021", DATE],
  ["Jun 7th, 2021", DATE],
];
/** These are UTC, except to `convert`, which stores no guess. */
const UNZONED = [
  ["2021-06-07 08:09:10", TIME],
  ["7 Jun 2021 8:09:10 am", TIME],
];
const READ = [...ZONED, ...UNZONED];
const NOT_TIMES = [
  "soon",
  "2021-02-30",
  "2021-06-07T24:00:00Z",
  "2021-06-07T08:09:10+24:00",
  "2021-06-07 08:09:10 CST",
  "0000-01-01",
  "1623053350",
];
/** Only an import has a whole column, or a flag, to settle these. */
const AMBIGUOUS = ["06/07/2021", "7 Jun 21"];
const UNREAD = [...NOT_TIMES, ...AMBIGUOUS];

const putAll = () =>
  store.put([...READ.map(([text]) => text), ...UNREAD].map((t, i) => [["Sale", i + 1], { t }]));
const timesLeft = async () => (await store.dump("Sale")).map(([, { t }]) => t);

it("imports each spelling, and fails what is no time", async () => {
  const texts = [...READ.map(([text]) => text), ...NOT_TIMES];
  const cwd = folderWith({
    "sales.csv": ["id,t", ...texts.map((text, i) => `${i + 1},"${text}"`)].join("\n"),
  });
  const { url } = await startUpkeep(store);
  const flags = ["--key=id", "--type=t=timestamp", `--url=${url}`];
  expect((await cli(["import", "Sale", "sales.csv", ...flags], { cwd })).code).toBe(1);
  expect(await timesLeft()).toEqual(READ.map(([, time]) => at(time)));
});

it("converts each spelling, and says why it will not guess", async () => {
  await putAll();
  const job = await (await startUpkeep(store)).run({
    type: "backfill",
    kind: "Sale",
    convert: { t: "timestamp" },
  });
  const refused = [...UNZONED.map(([text]) => text), ...UNREAD];
  expect(await timesLeft()).toEqual([...ZONED.map(([, time]) => at(time)), ...refused]);
  const because = (words) => job.failures.filter(({ cause }) => cause.includes(words)).length;
  expect([job.counts.failed, because("no time zone"), because("would be a guess")]).toEqual([
    refused.length,
    UNZONED.length,
    AMBIGUOUS.length,
  ]);
});

it.each([false, true])("prunes each spelling at its very time, with scan %s", async (scan) => {
  await putAll();
  const upkeep = await startUpkeep(store, { pageSize: 4 });
  const prune = (before) =>
    upkeep.run({ type: "prune", kind: "Sale", property: "t", format: "iso-string", before, scan });
  for (const before of [...new Set(READ.map(([, time]) => time))].sort(
    (a, b) => Date.parse(a) - Date.parse(b),
  )) {
    await prune(before);
    const later = READ.filter(([, time]) => parseTime(time) >= parseTime(before));
    expect(await timesLeft()).toEqual([...later.map(([text]) => text), ...UNREAD]);
  }
  const { state, warnings } = await prune("2022-01-01T00:00:00Z");
  expect([state, await timesLeft()]).toEqual(["done", UNREAD]);
  expect(warnings).toEqual([expect.stringContaining(`iso-string in ${UNREAD.length} entities`)]);
});

it("keeps to its composite index when a condition has too many values to skip later text", async () => {
  await store.put([
    [["Item", 1], { n: "Jun 7th, 2021", group: 1 }],
    [["Item", 2], { n: "2025-01-01", group: 1 }],
    [["Item", 3], { n: "2021-06-07", group: -1 }],
  ]);
  const job = await (await startUpkeep(store)).run({
    type: "prune",
    kind: "Item",
    property: "n",
    format: "iso-string",
    before: "2022-01-01T00:00:00Z",
    where: [["group", "in", range(60, (i) => i + 1)]],
  });
  expect([job.counts, await store.ids("Item")]).toEqual([counts(1, 1), [2, 3]]);
});

it("ranks each spelling by its time to keep the newest", async () => {
  await putAll();
  const job = await (await startUpkeep(store)).run({
    type: "prune",
    kind: "Sale",
    property: "t",
    format: "iso-string",
    keepNewest: READ.filter(([, time]) => time !== DATE).length,
  });
  const kept = READ.flatMap(([text, time]) => (time === DATE ? [] : text));
  expect(await timesLeft()).toEqual([...kept, ...UNREAD]);
  expect(job.warnings).toEqual([expect.stringContaining(`in ${UNREAD.length} entities`)]);
});

it("aggregates each spelling once, however far the aggregate moves on", async () => {
  await putAll();
  const thisYear = `${new Date().getUTCFullYear()}/01/01`;
  await store.put([[["Sale", "slashes"], { t: thisYear }]]);
  const sales = {
    kind: "Sale",
    time: "t",
    format: "iso-string",
    every: "minute",
    measures: { n: ["count"] },
  };
  const upkeep = await startUpkeep(store, { config: { aggregates: { sales } } });
  const dates = READ.filter(([, time]) => time === DATE).length;
  const expected = [
    [DATE, dates],
    ["2021-06-07T08:09:00Z", READ.length - dates],
    [`${thisYear.replaceAll("/", "-")}T00:00:00Z`, 1],
  ];
  const rows = async () => (await rowsOf(upkeep)).map(({ bucket, values }) => [bucket, values.n]);

  const { counts: built, warnings } = await aggregate(upkeep);
  expect([built, await rows()]).toEqual([counts(READ.length + 1, UNREAD.length), expected]);
  expect(warnings.toSorted()).toEqual([
    expect.stringContaining(`iso-string in ${UNREAD.length} entities`),
    expect.stringMatching(/does not begin like .* in 11 entities.*--rebuild/),
  ]);
  // The new year takes it past the place of this year's slashes in the index.
  for (const days of [0, 370, 1]) {
    upkeep.skewMs += days * DAY;
    const { report } = await aggregate(upkeep);
    expect([report.recomputedWindows, await rows()]).toEqual([0, expected]);
  }

  const prune = { type: "prune", kind: "Sale", property: "t", format: "iso-string" };
  expect((await upkeep.run({ ...prune, olderThan: "30d" })).counts.changed).toBe(READ.length + 1);
  await aggregate(upkeep, { rebuild: true });
  expect(await rows()).toEqual(expected);
});

it("takes only RFC 3339 with a zone from a caller", () => {
  const accepted = [...READ.map(([text]) => text), ...UNREAD].filter((text) => {
    try {
      return parseTime(text) > 0n;
    } catch {
      return false;
    }
  });
  expect(accepted).toEqual([
    "2021-06-07T08:09:10Z",
    "2021-06-07t08:09:10z",
    "2021-06-07T10:09:10+02:00",
    "2021-06-07 08:09Z",
  ]);
});

it("looks for a date wherever any spelling of it sorts", () => {
  const iso = (day) => new Date(day * DAY).toISOString().slice(0, 10);
  const SPELL = [
    iso,
    (day) => `${iso(day)} 08:09:10+00`,
    (day) => iso(day).replaceAll("-0", "-"),
    (day) => iso(day).replace(/-0(\d)$/, "-$1"),
    (day) => iso(day).replaceAll("-", "/"),
    (day) => iso(day).split("-").reverse().join("."),
    (day) => new Date(day * DAY).toUTCString(),
    (day) => new Date(day * DAY).toUTCString().slice(5, 16).replaceAll(" ", ""),
  ];
  const distance = fc.oneof(whole(0, 3), whole(0, 40), whole(0, 20_000));
  holds([whole(-30_000, 50_000), distance, distance], (day, back, on) => {
    const spans = spansBetween(iso(day - back), iso(day + 1 + on));
    for (const text of SPELL.map((spell) => spell(day))) {
      const around = spans.filter(([from, to]) => from <= text && text < to);
      expect([text, readDate(text, "dmy").slice(0, 10), around.length]).toEqual([
        text,
        iso(day),
        1,
      ]);
    }
  });
});
