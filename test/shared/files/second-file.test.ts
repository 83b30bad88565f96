import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { at } from "../../support/awkward.ts";
import { range, useStore } from "../../support/stores.ts";
import { startImporter } from "./importer.ts";

const store = useStore();
const DAY = at("2024-01-15T00:00:00Z");
const JSONL = { format: "jsonl" };

/** Imports into a kind whose one entity has these properties. */
async function beside(properties, content, options) {
  await store.put([[["Item", 1], { id: 1, ...properties }]]);
  return (await startImporter(store))(content, { key: "id", ...options });
}

it("gives a later file the kind's types and spelling, and says so", async () => {
  const { notes } = await beside(
    { visits: 3, joined: DAY, city: "Oslo" },
    "id,visits,joined,CITY\n2,12.0,45306,Rome\n",
  );
  expect(await store.get(["Item", 2])).toEqual({ id: 2, visits: 12, joined: DAY, city: "Rome" });
  expect(notes).toEqual([
    expect.stringContaining('"visits" is read as integer'),
    expect.stringContaining("serial date, 2024-01-15"),
    expect.stringContaining('"joined" is read as timestamp'),
    '"CITY" is stored as "city", as the kind spells it.',
  ]);
});

describe("types", () => {
  it("never takes what may be a list for the kind's number in silence", async () => {
    await expect(beside({ sizes: 5.5 }, 'id,price,sizes\n2,3.50,"4,6"\n')).rejects.toThrow(
      /"4,6" in "sizes" may be a list.* --type sizes=double or --type sizes=string/,
    );
    const { notes } = await beside({ rooms: 1 }, "id,rooms\n2,101 102\n3,103\n4,suite\n");
    expect(notes).toContainEqual(expect.stringContaining("is read as 101102. If it is a list"));
  });

  it.each([
    [2.5, "12", { $double: 12 }],
    ["N1 9GU", "12345", "12345"],
    ["a", "1.50", "1.50"],
    ["a", "03/04/2026", "03/04/2026"],
    ["a", "true", "true"],
    [true, "no", false],
    [true, "1", true],
    [DAY, "45306.354166667", at("2024-01-15T08:30:00Z")],
    [DAY, "45306.35417", at("2024-01-15T08:30:00Z")],
    [["a"], '"[""b""]"', ["b"]],
    [3, "#DIV/0!", undefined],
    [null, "12.5", 12.5],
  ])("beside %j, the cell %s is %j", async (held, cell, value) => {
    await beside({ v: held }, `id,price,v\n2,3.50,${cell}\n`);
    expect((await store.get(["Item", 2])).v).toEqual(value);
  });

  it.each([
    [3, "12.0", 12],
    [2.5, "12", { $double: 12 }],
    ["soon", '"2024-01-15"', "2024-01-15"],
    [DAY, "45306", DAY],
  ])("beside %j, the JSON value %s is %j", async (held, json, value) => {
    await beside({ v: held }, `{"id": 2, "v": ${json}}`, JSONL);
    expect((await store.get(["Item", 2])).v).toEqual(value);
  });

  it("reads serial dates among other dates, in the zone that was given", async () => {
    await beside({ v: DAY }, "id,v\n2,45306\n3,2024-01-15\n", { timeZone: "Europe/Oslo" });
    const values = (await store.dump("Item")).slice(1).map(([, { v }]) => v);
    expect(values).toEqual(Array(2).fill(at("2024-01-14T23:00:00Z")));
  });

  it("fails the rows that would lose something, and takes them with --type", async () => {
    const first = await beside({ v: 3 }, "id,V\n2,4\n3,12.5\n4,007\n5,many\n");
    expect(first.failures.map(({ line }) => line)).toEqual([3, 4, 5]);
    expect(first.failures[0].cause).toMatch(/"12.5" is not an integer, which the kind has.*--type/);
    const run = await startImporter(store);
    const again = await run(readFileSync(first.failedFile), { type: { V: "double" } });
    expect(again.notes).toEqual([expect.stringContaining('"v" gets the type double')]);
    expect(await store.get(["Item", 3])).toEqual({ id: 3, v: 12.5 });
  });

  it.each([
    [3, ["many"]],
    [3, [...range(100, () => "many"), "5"]],
    [DAY, ["1790000000"]],
    [DAY, ["2024"]],
  ])("stops before writing where the column is something else: %#", async (held, cells) => {
    const content = `id,v\n${cells.map((cell, i) => `${i + 2},${cell}\n`).join("")}`;
    await expect(beside({ v: held }, content)).rejects.toThrow(/line 2: .*the kind has.*--type v=/);
    expect(await store.ids("Item")).toEqual([1]);
  });

  it("takes either type where the kind has two, but not text for one stray cell", async () => {
    await store.put([3, 4, 2.5, "x"].map((v, i) => [["Item", i + 10], { v }]));
    const run = await startImporter(store);
    expect((await run("id,v\n1,1.5\n", { key: "id" })).notes).toEqual([]);
    expect(await run("id,v\n2,1.5\n3,x\n", { key: "id" })).toMatchObject({
      types: { v: "double" },
      failed: 1,
    });
  });

  it.each([
    ["a flag", { v: 3 }, "id,v\n2,5\n3,6\n", { type: { v: "string" } }, '"v" gets the type string'],
    ["JSON", { v: 3 }, '{"id":2,"v":"5"}', JSONL, "but the kind has integer"],
    ["a cell", { v: { $geo: [1, 2] } }, "id,v\n2,here\n", {}, "but the kind has point"],
    ["a member", { v: { n: 1 } }, '{"id":2,"v":{"n":1.5}}', JSONL, '"v.n" gets the type double'],
    ["an element", { v: [1] }, '{"id":2,"v":["a"]}', JSONL, '"v[]" gets the type string'],
    [
      "an export",
      { v: 3 },
      '__key__,v\n"[""Item"",2]",3.0\n',
      { key: undefined },
      '"v" gets the type double',
    ],
  ])("says once that %s gives a second type", async (_, held, content, options, text) => {
    const { notes, failed } = await beside(held, content, options);
    expect([notes, failed]).toEqual([[expect.stringContaining(text)], 0]);
  });
});

describe("spelling", () => {
  it.each(["First Name", "first_name", "FIRSTNAME"])("stores %s as firstName", async (name) => {
    await beside({ firstName: "Ann" }, `ID,${name}\n2,Bob\n`, { key: "ID" });
    expect(await store.get(["Item", 2])).toEqual({ id: 2, firstName: "Bob" });
  });

  it.each([
    ["the file has both", "id,city,CITY\n2,a,b\n", {}, { city: "a", CITY: "b" }],
    ["--type spells it", "id,CITY\n2,b\n", { type: { CITY: "string" } }, { CITY: "b" }],
    ["it is nested", '{"id":2,"home":{"ZIP":1}}', JSONL, { home: { ZIP: 1 } }],
  ])("keeps a second spelling where %s, and says so", async (_, content, options, properties) => {
    const { notes } = await beside({ city: "Oslo", home: { zip: 1 } }, content, options);
    expect(await store.get(["Item", 2])).toEqual({ id: 2, ...properties });
    expect(notes).toEqual([expect.stringContaining("becomes a second property")]);
  });

  it("keeps apart names that differ in more than their style", async () => {
    const { notes } = await beside({ q11: 1, rev: 1 }, "id,q1_1,_rev\n2,5,6\n");
    expect([await store.get(["Item", 2]), notes]).toEqual([{ id: 2, q1_1: 5, _rev: 6 }, []]);
  });
});

it("finds a property that only the last of many entities has", async () => {
  await store.put(range(300, (i) => [["Item", i + 1], i === 299 ? { score: 2.5 } : { n: 1 }]));
  await (await startImporter(store))("id,SCORE\n1000,4\n", { key: "id" });
  expect(await store.get(["Item", 1000])).toEqual({ id: 1000, score: { $double: 4 } });
});

it("goes by the namespace that it imports into", async () => {
  const result = await beside({ v: "a" }, "id,V\n2,5\n", { namespace: "eu" });
  expect([result.types, result.notes]).toEqual([{ id: "integer", V: "integer" }, []]);
});

it.each([
  ["id\nA7\n5\n", "id\n5\n", ["5", "A7"]],
  ["id\n0\n5\n", "id\n5.0\n", ["0", "5"]],
  ["id\n5\n", "id\n5\n0\n", [5]],
  ["__key__,n\nA7,1\n5,1\n", "__key__,n\n5,1\n", ["5", "A7"]],
])("after %j, meets the same entity with %j", async (first, second, ids) => {
  const run = await startImporter(store);
  const options = first.startsWith("id") ? { key: "id" } : {};
  await run(first, options);
  expect(await run(second, options)).toMatchObject({ created: 0, unchanged: 1 });
  expect(await store.ids("Item")).toEqual(ids);
});
