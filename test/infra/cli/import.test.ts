import { readdirSync, readFileSync } from "node:fs";
import iconv from "iconv-lite";
import { expect, it } from "vitest";
import { startImporter } from "../../shared/files/importer.ts";
import { at } from "../../support/awkward.ts";
import { gate } from "../../support/calls.ts";
import { cli, folderWith, startCli } from "../../support/cli.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const importer = (config) => startImporter(store, config);

const CLEAN =
  'id,city,price,day,open\n1,Tromsø,1234.5,2026-01-31,true\n2,"Köln, ""Süd""\nOst",-0.25,2026-02-03,false\n';
const ENTITIES = [
  [
    ["Item", 1],
    { id: 1, city: "Tromsø", price: 1234.5, day: at("2026-01-31T00:00:00Z"), open: true },
  ],
  [
    ["Item", 2],
    { id: 2, city: 'Köln, "Süd"\nOst', price: -0.25, day: at("2026-02-03T00:00:00Z"), open: false },
  ],
];
const SEMICOLONS =
  'id;city;price;day;open\n1;Tromsø;1.234,5;31.01.2026;TRUE\n2;"Köln, ""Süd""\nOst";−0,25;3.2.2026;FALSE\n';
const OBJECTS = ENTITIES.map(([, { day, ...rest }]) => ({
  ...rest,
  day: day.$timestamp.slice(0, 10),
}));

it.each(
  [
    ["clean", CLEAN],
    ["with a byte-order mark and CRLF", `\ufeff${CLEAN.replaceAll("\n", "\r\n")}`],
    ["with CR", CLEAN.replaceAll("\n", "\r")],
    ["as UTF-16", iconv.encode(CLEAN, "utf-16le", { addBOM: true })],
    ["as unmarked UTF-16", iconv.encode(CLEAN, "utf-16be")],
    ["in a legacy code page", iconv.encode(CLEAN, "windows-1252")],
    ["with semicolons and decimal commas", SEMICOLONS],
    [
      "with a title and blank rows",
      `Shops, 2026;;;;\n\n${SEMICOLONS.replace("\n1;", "\n;;;;\n\n1;")}\n \n`,
    ],
    ["with a separator line", `sep=|\n${SEMICOLONS.replaceAll(";", "|")}`],
    ["with tabs", SEMICOLONS.replaceAll(";", "\t")],
    [
      "with stray spaces and capitals",
      CLEAN.replace("id,city", " ID , city").replace("1,Tromsø,", " 1 , Tromsø , "),
    ],
    [
      "with American spellings",
      CLEAN.replace("1234.5,2026-01-31", '"1,234.50",1/31/26 12:00 AM').replace(
        "2026-02-03",
        '"Feb 3, 2026"',
      ),
    ],
    [
      "from a data frame or an accountant",
      CLEAN.replace("\n1,", "\n1.0,").replace("1234.5", "１２３４．５").replace("-0.25", "(0.25)"),
    ],
    ["as JSON Lines", `${OBJECTS.map((each) => JSON.stringify(each)).join("\r\n\r\n")}`, "rows"],
    ["as a JSON array", JSON.stringify(OBJECTS, null, 2), "rows.json"],
  ].map(([title, ...rest]) => [title, rest]),
)("reads a file %s", async (_, [content, name]) => {
  expect(await (await importer())(content, { key: "id" }, name)).toMatchObject({
    created: 2,
    failed: 0,
  });
  expect(await store.dump()).toEqual(ENTITIES);
});

it.each(
  [
    [
      ["00501", "12345"],
      ["00501", "12345"],
    ],
    [
      ["0E8", "123"],
      ["0E8", "123"],
    ],
    [
      ["+4712345678", "5"],
      ["+4712345678", "5"],
    ],
    [
      ["1", "2.5", "1e3"],
      [{ $double: 1 }, 2.5, { $double: 1000 }],
    ],
    [
      ["9007199254740993", "-1"],
      [{ $int: "9007199254740993" }, -1],
    ],
    [
      ["9007199254740993", "0.5"],
      ["9007199254740993", "0.5"],
    ],
    [
      ["9223372036854775808", "1"],
      ["9223372036854775808", "1"],
    ],
    [
      ["0.1234567890123456789012", "0.5"],
      ["0.1234567890123456789012", "0.5"],
    ],
    [
      ["1.2.10", "2026-02-30"],
      ["1.2.10", "2026-02-30"],
    ],
    [
      ["03/04/2026", "13/04/2026 1:05 pm"],
      [at("2026-04-03T00:00:00Z"), at("2026-04-13T13:05:00Z")],
    ],
    [
      ["2026-01-02T03:04:05.123456+01:00", "Fri, 02 Jan 2026 03:04:05 GMT"],
      [at("2026-01-02T02:04:05.123456Z"), at("2026-01-02T03:04:05Z")],
    ],
    [
      [...range(1500, String), "12b"],
      [...range(1500, String), "12b"],
    ],
  ].map(([cells, values]) => [cells.slice(-3), cells, values]),
)("types a column of %j by all of it", async (_, cells, values) => {
  await (await importer())(`id,v\n${cells.map((cell, i) => `${i + 1},"${cell}"\n`).join("")}`, {
    key: "id",
  });
  expect((await store.dump()).map(([, { v }]) => v)).toEqual(values);
});

it.each([
  [
    "a,v\n1,01/01/2026\n2,03/04/2026\n",
    /line 3: "03\/04\/2026".*--date-order/,
    { dateOrder: "mdy", timeZone: "Europe/Oslo" },
    at("2026-03-03T23:00:00Z"),
  ],
  [
    "a,v\n1,26-01-15\n",
    /line 2: "26-01-15".*ymd/,
    { dateOrder: "ymd" },
    at("2026-01-15T00:00:00Z"),
  ],
  ["a,v\n1,10.11.12\n", /line 2: "10.11.12".*v=string/, { type: { v: "string" } }, "10.11.12"],
  ["a;v\n1;1.234\n", /line 2: "1.234".*--decimal/, { decimal: "," }, 1234],
  [
    iconv.encode("a,v\n1,Москва\n", "windows-1251"),
    /line 2.*--encoding/,
    { encoding: "windows-1251" },
    "Москва",
  ],
])(
  "stops before writing where a file is ambiguous, and names the flag: %#",
  async (content, message, flags, value) => {
    const run = await importer();
    await expect(run(content, { key: "a" })).rejects.toThrow(message);
    expect(await store.dump()).toEqual([]);
    await run(content, { key: "a", ...flags });
    expect((await store.dump()).at(-1)[1].v).toEqual(value);
  },
);

it.each(
  [
    ['a,b\n1,2\n3,"4\n5,6\n', {}, "line 3: a quote never closes"],
    ["1,2,1\n1,2,3\n", {}, '"1" twice'],
    ["a,b\n1,2\n", { key: "c" }, 'no column "c"; it has "a", "b"'],
    ["a,__b__\n1,2\n", {}, "reserved"],
    ["", {}, "empty"],
    ['[{"a": 1}, {"a": 2', { format: "json" }, "never ends"],
    [`{"a": "${"x".repeat(9 * 2 ** 20)}"}`, { format: "jsonl" }, "over 8 MiB"],
    [Buffer.from("504b0304", "hex"), {}, "workbook"],
  ].map(([content, options, cause]) => [cause, content, options]),
)("refuses a whole file: %s", async (cause, content, options) => {
  await expect((await importer())(content, options)).rejects.toThrow(cause);
  expect(await store.dump()).toEqual([]);
});

it.each([
  ["People by year\nland;2019;2020\nNorway;5,3;5,4\nSweden;10,2;10,3\n", ["2019", "2020", "land"]],
  ["People by year\nland\t2019\nNorway\t53\nSweden\t102\n", ["2019", "land"]],
  ["Name, first;Price, EUR\nMüller, Anna;1,50\nBerg, Ola;2,50\n", ["Name, first", "Price, EUR"]],
  ["price\n1,50\n2,75\n", ["price"]],
  [",value\n0,5\n1,6\n", ["column1", "value"]],
  ["Report,Sales\nid,name,city\n1,Ann,Oslo\n2,Bob,Rome\n", ["id", "name", "city"]],
  ["Exported by,Ann,2026-01-31\n\nid,name,city\n1,Ann,Oslo\n2,Bob,Rome\n", ["id", "name", "city"]],
  ["id,name,city\n\n1,Ann,Oslo\n2,Bob,Rome\n", ["id", "name", "city"]],
  ["id,tags\n1,a;b\n2,c;d\n", ["id", "tags"]],
])("finds the header and the delimiter of %j", async (content, columns) => {
  const { types, rows } = await (await importer())(content, { dryRun: true });
  expect([Object.keys(types), rows]).toEqual([columns, 2]);
});

it("sets a footnote aside", async () => {
  const result = await (await importer())("id,name\n1,a\n\nSource: a survey,\n", { key: "id" });
  expect(result).toMatchObject({ types: { id: "integer" }, failures: [{ line: 4 }] });
});

it("writes failed rows to a file that imports as the first did once it is mended", async () => {
  await store.put([[["Shop", "ORD"]], [["Shop", 7]]]);
  const run = await importer({ kinds: { Item: { references: { shop: { kind: "Shop" } } } } });
  const content =
    'code,Shop,price,n,note\n007,ORD,1.5,1,"two\nlines"\n123,XXX,2,2,=1+1\n124,7,3,many,\n125,7\n';
  const first = await run(content, { key: "code", type: { n: "integer" } });
  expect(first).toMatchObject({ created: 1, failed: 3, types: { shop: "key" } });
  expect(first.failures).toEqual([
    { line: 4, cause: 'shop: there is no Shop "XXX"' },
    { line: 5, cause: 'n: "many" is not an integer' },
    { line: 6, cause: "it has 2 cells, and the header has 5" },
  ]);
  const failed = readFileSync(first.failedFile, "utf8");
  expect(failed).toContain(",'=1+1");
  const mended = failed
    .replace(",XXX,", ",ORD,")
    .replace(",many,", ",3,")
    .replace(",125,7", ",125,7,,,");
  expect(await run(mended, {}, "rows.failed.csv")).toMatchObject({ created: 3, failed: 0 });
  expect(await store.get(["Item", "123"])).toEqual({
    code: "123",
    shop: { $key: ["Shop", "ORD"] },
    price: { $double: 2 },
    n: 2,
    note: "=1+1",
  });
  expect((await store.get(["Item", "125"])).shop).toEqual({ $key: ["Shop", 7] });
});

it("does the same for JSON Lines, where rows may refer to later ones", async () => {
  const run = await importer({ kinds: { Item: { references: { boss: { kind: "Item" } } } } });
  const first = await run(
    '{"id": 1, "boss": 3, "n": 0.5}\n{"id": 2, "n": 1,}\n{"id": 3, "tags": ["a"], "zip": "123"}\n{"id": 4, "boss": 9}',
    { key: "id" },
    "rows.jsonl",
  );
  expect(first.failures.map(({ line }) => line)).toEqual([2, 4]);
  await run(
    readFileSync(first.failedFile, "utf8").replace("1,}", "1}").replace('"boss":9', '"boss":1'),
    {},
    "mended.jsonl",
  );
  expect((await store.dump()).map(([, properties]) => properties)).toEqual([
    { id: 1, boss: { $key: ["Item", 3] }, n: 0.5 },
    { id: 2, n: { $double: 1 } },
    { id: 3, tags: ["a"], zip: "123" },
    { id: 4, boss: { $key: ["Item", 1] } },
  ]);
});

it("sets a row of totals aside, and says why amounts of money are text", async () => {
  const run = await importer();
  const content = "id,name,price\n1,a,$5.50\n2,b,$4\nTotal,,$9.50\n";
  expect(await run(content, { key: "id" })).toMatchObject({
    failures: [{ line: 4 }],
    notes: [expect.stringContaining("price=double")],
  });
  await run(content, { key: "id", type: { price: "double" } });
  expect((await store.get(["Item", 1])).price).toBe(5.5);
});

it("lets the last of two rows with one key win, though batches run side by side", async () => {
  const result = await (await importer())(
    `id,n\n${range(1600, (i) => `${(i % 499) + 1},${i}\n`).join("")}`,
    { key: "id" },
  );
  expect(result).toMatchObject({ created: 499, updated: 1101 });
  expect((await store.dump()).every(([, { n }]) => n > 1100)).toBe(true);
});

it("goes on after it was killed without a duplicate, from standard input and without a key", async () => {
  const upkeep = await startUpkeep(store);
  const cwd = folderWith();
  const start = (...flags) => {
    const run = startCli(["import", "Item", "--json", "--url", upkeep.url, ...flags], { cwd });
    run.child.stdin.end(`n\n${range(1500, (i) => `${i % 2}\n`).join("")}`);
    return run;
  };
  expect(JSON.parse((await start("--dry-run").ended).stdout)).toMatchObject({
    types: { n: "integer" },
    billed: { writes: 1503 },
  });
  const landed = gate();
  upkeep.onPage((_, proceed, n) =>
    n === 1 ? proceed().finally(landed.open) : n <= 3 ? gate() : proceed(),
  );
  const killed = start();
  await landed;
  killed.child.kill("SIGINT");
  await killed.ended;
  upkeep.hooks = {};
  const { created, unchanged } = JSON.parse((await start().ended).stdout);
  expect([created + unchanged, unchanged >= 500]).toEqual([1500, true]);
  expect([(await store.ids("Item")).length, readdirSync(cwd)]).toEqual([1500, []]);
});

it("exits with 1 for failed rows, and with 2 for a file that it cannot read", async () => {
  const { url } = await startUpkeep(store);
  const cwd = folderWith({ "a.csv": "id,n\n1,1\n,2\n" });
  const runs = await Promise.all(
    ["a.csv", "none.csv"].map((file) =>
      cli(["import", "Item", file, "--key=id", "--url", url], { cwd }),
    ),
  );
  expect(runs.map(({ code }) => code)).toEqual([1, 2]);
  expect(runs[0].stdout).toMatch(
    /1 created.*1 failed\n +line 3: id: it is empty.*\n.*a.failed.csv/,
  );
});

it("stores the rows of a strict kind that refer to later rows, and rejects one that dangles", async () => {
  const load = await importer({
    kinds: { Item: { strict: true, references: { boss: { kind: "Item" } } } },
  });
  const row = (id, boss) => JSON.stringify({ key: ["Item", id], properties: { boss } });
  const rows = [...range(7, (i) => row(i + 1, i + 2)), row(8, null), row(9, 99)];
  const result = await load(rows.join("\n"), { batchSize: 1 }, "rows.ndjson");
  expect(result).toMatchObject({ created: 8, failed: 1 });
  expect(await store.ids("Item")).toEqual(range(8, (i) => i + 1));
});

it("fails a row with too many index entries in a dry run too, unless its kind unindexes them", async () => {
  const row = JSON.stringify({ list: range(20_001) });
  for (const unindexed of [[], ["list"]]) {
    const load = await importer({ kinds: { Item: { unindexed } } });
    expect((await load(row, { dryRun: true }, "rows.jsonl")).failed).toBe(1 - unindexed.length);
  }
});
