import { readFileSync } from "node:fs";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { at } from "../../support/awkward.ts";
import { cli, folderWith } from "../../support/cli.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";
import { startImporter } from "./importer.ts";

const store = useStore();
const run = async (...given) => (await startImporter(store))(...given);
const OID = "507f1f77bcf86cd799439011";
const UUID = "00112233-4455-6677-8899-aabbccddeeff";
const TIME = at("2024-01-15T08:30:00.123Z");

describe("MongoDB's and Firestore's values", () => {
  it.each([
    [{ $oid: OID }, OID],
    [{ $date: "2024-01-15T08:30:00.123Z" }, TIME],
    [{ $date: "2024-01-15T09:30:00.123+0100" }, TIME],
    [{ $date: 1705307400123 }, TIME],
    [{ $date: { $numberLong: "-1000" } }, at("1969-12-31T23:59:59Z")],
    [{ $numberInt: "7" }, 7],
    [{ $numberLong: "9007199254740993" }, { $int: "9007199254740993" }],
    [{ $numberDouble: "7.0" }, { $double: 7 }],
    [{ $numberDouble: "-Infinity" }, { $double: "-Infinity" }],
    [{ $numberDecimal: "19.90" }, "19.90"],
    [{ $binary: { base64: "AAE=", subType: "00" } }, { $blob: "AAE=" }],
    [{ $binary: "ABEiM0RVZneImaq7zN3u/w==", $type: "04" }, UUID],
    [{ _seconds: 1705307400, _nanoseconds: 123000000 }, TIME],
    [{ _seconds: -1, _nanoseconds: 5e8 }, at("1969-12-31T23:59:59.500Z")],
    [{ type: "firestore/timestamp/1.0", seconds: 1705307400, nanoseconds: 123e6 }, TIME],
    [{ __datatype__: "timestamp", value: { _seconds: 1705307400, _nanoseconds: 123e6 } }, TIME],
    [{ _latitude: 59.9, _longitude: 10 }, { $geo: [59.9, 10] }],
  ])("reads %j at any depth, and says so once", async (v, value) => {
    const row = { _id: 1, v, deep: [{ v }] };
    const { notes } = await run(JSON.stringify(row), { key: "_id" }, "rows.jsonl");
    expect(await store.get(["Item", 1])).toEqual({ _id: 1, v: value, deep: [{ v: value }] });
    expect(notes).toEqual([expect.stringContaining("is stored as")]);
  });

  it.each([
    [{ seconds: 5, nanoseconds: 0 }],
    [{ _seconds: 5, _nanoseconds: 0, by: "Ann" }],
    [{ _seconds: 5, _nanoseconds: 2e9 }],
  ])("leaves %j as an embedded entity", async (v) => {
    await run(JSON.stringify({ id: 1, v }), { key: "id" }, "rows.jsonl");
    expect((await store.get(["Item", 1])).v).toEqual(v);
  });

  it("leaves Upkeep's own export as it stands", async () => {
    const properties = { v: { _seconds: 5, _nanoseconds: 0 } };
    await run(JSON.stringify({ key: ["Item", 1], properties }), {}, "rows.json");
    expect(await store.get(["Item", 1])).toEqual(properties);
  });

  it.each([
    [{ $regularExpression: { pattern: "a", options: "" } }, "Datastore lacks"],
    [{ $timestamp: { t: 1, i: 2 } }, "Datastore lacks"],
    [{ $date: "soon" }, "not valid as MongoDB"],
    [{ $date: { $numberLong: "9223372036854775807" } }, "years 1 to 9999"],
    [{ $numberLong: "1.5" }, "not a 64-bit integer"],
  ])("fails only the row with %j", async (v, cause) => {
    const content = `${JSON.stringify({ v })}\n{"v": {"$date": 0}}`;
    expect(await run(content, {}, "rows.jsonl")).toMatchObject({
      created: 1,
      types: { v: "timestamp" },
      failures: [{ line: 1, cause: expect.stringContaining(cause) }],
    });
  });

  it("reads mongoexport --pretty, with an ObjectId as the key", async () => {
    const rows = [OID, "1".repeat(24)].map(($oid) => ({ _id: { $oid }, lines: [{}, {}] }));
    const content = rows.map((row) => JSON.stringify(row, null, "\t")).join("\n");
    await run(content, { key: "_id" }, "rows.json");
    expect(await store.ids("Item")).toEqual(["1".repeat(24), OID]);
  });
});

describe("a __key__ column", () => {
  it.each([
    ["__key__,n\n1,1.5\n9007199254740993,2\n", {}, [1, { $int: "9007199254740993" }]],
    ["n;__KEY__\n1,5;007\n2;ann\n", {}, ["007", "ann"]],
    ["__key__,n\n1,1.5\n2,2\n", { type: { __key__: "string" } }, ["1", "2"]],
    ['{"__key__":"a","n":1.5}\n{"__key__":"b","n":2}', { format: "jsonl" }, ["a", "b"]],
  ])("gives the keys of %j, and is not stored", async (content, options, [first, second]) => {
    await run(content, options);
    expect(await store.dump()).toEqual([
      [["Item", first], { n: 1.5 }],
      [["Item", second], { n: { $double: 2 } }],
    ]);
  });

  it("fails a row without a plain key, and takes it once it is mended", async () => {
    const first = await run('__key__,n\nann,1\n,2\n"key(Item, 5)",3\n');
    expect(first.failures.map(({ cause }) => cause)).toEqual([
      expect.stringContaining("it is empty"),
      expect.stringContaining("is a whole key"),
    ]);
    const failed = readFileSync(first.failedFile, "utf8");
    await run(failed.replace(",,2", ",bob,2").replace('"key(Item, 5)",3', "5,3"));
    expect(await store.ids("Item")).toEqual(["5", "ann", "bob"]);
  });

  it("refuses a second key", async () => {
    await expect(run("__key__,id\n1,2\n", { key: "id" })).rejects.toThrow("leave out --key");
  });
});

describe("a name that occurs twice", () => {
  it("is numbered, past the names that the header has", async () => {
    const { notes } = await run("id,a,a,a_2,a\n1,w,5,y,z\n", {
      key: "id",
      type: { a_3: "string" },
    });
    expect(await store.get(["Item", 1])).toEqual({ id: 1, a: "w", a_3: "5", a_2: "y", a_4: "z" });
    expect(notes).toEqual([
      expect.stringContaining('column 3 is named "a_3"'),
      expect.stringContaining('column 5 is named "a_4"'),
    ]);
  });

  it("is numbered alike in the failed rows", async () => {
    const { failedFile } = await run("id,a,a\n1,x,y\n,p,q\n", { key: "id" });
    await run(readFileSync(failedFile, "utf8").replace(",,p", ",2,p"));
    expect(await store.get(["Item", 2])).toEqual({ id: 2, a: "p", a_2: "q" });
  });
});

describe("one object that holds the rows", () => {
  const feature = (id, geometry) => ({ type: "Feature", id, geometry });
  const POINT = { type: "Point", coordinates: [10.7, 59.9] };
  const GEO = { type: "FeatureCollection", features: [feature(1, POINT), feature(2, POINT)] };
  const ROWS = [{ id: 1 }, { id: 2 }];

  it.each([
    ["GeoJSON on one line", JSON.stringify(GEO), "features"],
    ["indented GeoJSON", JSON.stringify(GEO, null, 2), "features"],
    ["a feature on each line", JSON.stringify(GEO).replace(/[[,](?={)/g, "$&\n"), "features"],
    ["an API's answer", JSON.stringify({ errors: [{}], data: { users: ROWS } }), "data.users"],
    ["members by name", JSON.stringify({ a: ROWS[0], b: ROWS[1] }), "."],
  ])("names the flag for %s", async (_, content, rows) => {
    await expect(run(content, { key: "id" }, "rows.json")).rejects.toThrow(`; --rows ${rows} `);
    expect(await store.dump()).toEqual([]);
    await run(content, { key: "id", rows }, "rows.json");
    expect(await store.ids("Item")).toEqual([1, 2]);
  });

  it("takes the names of an object's members as keys", async () => {
    await run('{"users": {"ann": {"n": 1}, "7": {"n": 2}}}', { rows: "users" }, "rows.json");
    expect(await store.dump()).toEqual([
      [["Item", "7"], { n: 2 }],
      [["Item", "ann"], { n: 1 }],
    ]);
  });

  it.each([
    ["rows.json", { id: 1, lines: ROWS }, {}],
    ["rows.jsonl", { lines: ROWS }, {}],
    ["rows.jsonl", { type: "FeatureCollection", features: ROWS }, {}],
    ["rows.json", { lines: ROWS }, { format: "jsonl" }],
    ["rows.json", { tags: ["a", "b"] }, {}],
  ])("takes %s with %j and %j as one row", async (name, row, options) => {
    await run(JSON.stringify(row), options, name);
    expect((await store.dump()).map(([, properties]) => properties)).toEqual([row]);
  });

  it.each(['{"id": 9', '{"id": "9}', '{"id":'])("fails only a first line like %s", async (line) => {
    const result = await run(`${line}\n{"id": 1}\n{"id": 2}\n`, { key: "id" }, "rows.json");
    expect(result).toMatchObject({ created: 2, failures: [{ line: 1 }] });
  });

  it.each([
    [JSON.stringify(GEO, null, 2).slice(0, -9), {}, "never ends"],
    [JSON.stringify(GEO).slice(0, -1), { rows: "features" }, "never ends"],
    [JSON.stringify(GEO), { rows: "feature" }, 'no list or object at "feature"'],
    [JSON.stringify(ROWS), { rows: "data" }, 'no list or object at "data"'],
    ["[{}] x", {}, '"x" is outside the JSON'],
    [`// saved\n${JSON.stringify(GEO)}`, {}, "line 1: the file is JSON"],
    ['{\n"data": []\n}', {}, "one JSON object"],
    ["a,b\n1,2\n", { rows: "a", format: "csv" }, "it is for JSON"],
  ])("stops before writing: %#", async (content, options, cause) => {
    await expect(run(content, options, "rows.json")).rejects.toThrow(cause);
    expect(await store.dump()).toEqual([]);
  });

  it("finds every row, whatever its text holds and wherever a read ends", async () => {
    const unit = fc.constantFrom(...'{}[],:"\\\n é😀');
    const texts = fc.sample(fc.string({ unit, maxLength: 300 }), { numRuns: 300, seed: 7 });
    const rows = texts.map((text, i) => ({ id: i + 1, v: { rows: [`${text}`.repeat(30)] } }));
    const content = JSON.stringify({ a: [{ rows: [{}] }], rows, b: { rows: [{}] } }, null, 1);
    await run(content, { key: "id", rows: "rows" }, "rows.json");
    expect((await store.dump()).map(([, properties]) => properties)).toEqual(rows);
  });

  it("reads an object that is larger than a row may be", async () => {
    const rows = range(10, (id) => ({ id, text: "x".repeat(900_000) }));
    const content = JSON.stringify({ rows });
    await expect(run(content, {}, "rows.json")).rejects.toThrow("the 10 objects");
    expect(await run(content, { rows: "rows", dryRun: true }, "rows.json")).toMatchObject({
      rows: 10,
    });
  });

  it("says how to store polygons, whose lists in lists Datastore refuses", async () => {
    const { url } = await startUpkeep(store);
    const polygon = '{"type":"Polygon","coordinates":[[[1.0,2.5]]]}';
    const cwd = folderWith({
      "a.geojson": `{"type":"FeatureCollection","features":[{"id":1,"geometry":${polygon}}]}`,
    });
    const upkeep = (...flags) =>
      cli(["import", "Item", "a.geojson", "--key=id", "--url", url, ...flags], { cwd });
    expect(await upkeep()).toMatchObject({ code: 2, stderr: expect.stringContaining("GeoJSON") });
    expect(await upkeep("--rows=features")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("--type geometry=string"),
    });
    await upkeep("--rows=features", "--type=geometry=string");
    expect(JSON.parse((await store.get(["Item", 1])).geometry)).toEqual(JSON.parse(polygon));
  });
});
