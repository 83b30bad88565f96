import { writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { exportFile } from "../../../../shared/files/export/index.ts";
import { importFile } from "../../../../shared/files/import/index.ts";
import { UpkeepClient } from "../../../../shared/index.ts";
import { unindexed } from "../../../support/awkward.ts";
import { folderWith } from "../../../support/cli.ts";
import { useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";

const store = useStore();
const QUIET = { progress() {}, note() {} };

// Values are generated in wire form, so that no fault in their JSON spelling can hide itself.
const typed = (valueType, content) => content.map((each) => ({ valueType, [valueType]: each }));
const marked = (value, meaning) =>
  value.map((each) => ({ ...each, meaning, excludeFromIndexes: true }));
const listOf = (element, minLength = 0) =>
  typed("arrayValue", fc.record({ values: fc.array(element, { minLength, maxLength: 3 }) }));

const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const name = fc.oneof(
  fc.constantFrom("a", "a.b", "a.", "key", "properties", "unindexed", "constructor", "toString"),
  fc.constantFrom("$value", "$int", "$double", "$geo", "$key", "$entity", "$timestamp"),
  fc.string({ unit: "binary", minLength: 1, maxLength: 3 }),
);
const element = fc.oneof(
  fc.record({ kind: fc.constantFrom("A", "__BlobInfo__"), id: int64.filter(Boolean).map(String) }),
  fc.record({ kind: name, name: fc.oneof(name, fc.constant("__a__")) }),
);
const key = fc.record({
  partitionId: fc.constantFrom(
    {},
    { projectId: "elsewhere", databaseId: "db", namespaceId: "" },
    { namespaceId: "eu" },
    { namespaceId: "__x__" },
  ),
  path: fc.array(element, { minLength: 1, maxLength: 2 }),
});
const degrees = (most) => fc.double({ min: -most, max: most, noNaN: true }).map((n) => n + 0);
const text = typed("stringValue", fc.oneof(fc.string(), fc.string({ unit: "binary" })));
const blob = typed(
  "blobValue",
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
);
const double = typed(
  "doubleValue",
  fc.oneof(fc.double(), fc.constantFrom(0, -0, 7, NaN, Infinity, 0.1)),
);
const scalar = fc.oneof(
  typed("nullValue", fc.constant("NULL_VALUE")),
  typed("booleanValue", fc.boolean()),
  typed("integerValue", fc.oneof(int64, fc.nat(9)).map(String)),
  double,
  text,
  blob,
  typed("keyValue", key),
  typed("geoPointValue", fc.record({ latitude: degrees(90), longitude: degrees(180) })),
  typed(
    "timestampValue",
    fc.record({
      seconds: fc.bigInt(-62135596800n, 253402300799n).map(String),
      nanos: fc.nat(999_999).map((micros) => micros * 1000),
    }),
  ),
);
const { properties } = fc.letrec((tie) => ({
  properties: fc.dictionary(name, tie("value"), { maxKeys: 4 }),
  embedded: typed(
    "entityValue",
    fc.record({ key, properties: tie("properties") }, { requiredKeys: ["properties"] }),
  ),
  single: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: scalar, weight: 4 },
    marked(scalar),
    marked(text, 15),
    marked(blob, 22),
    marked(typed("stringValue", fc.constant("é".repeat(800)))),
    text.map((each) => ({ ...each, meaning: 2 })),
    tie("embedded"),
    marked(tie("embedded")),
    marked(tie("embedded"), 20),
  ),
  value: fc.oneof(
    { arbitrary: tie("single"), weight: 4 },
    listOf(tie("single")),
    listOf(marked(scalar)),
    marked(listOf(double, 1), 31),
  ),
}));

it.each(["csv", "jsonl"])("whatever can be stored goes through %s unchanged", async (format) => {
  const entities = fc.sample(properties, {
    numRuns: 300,
    seed: 7,
  });
  await store.db.commit(
    entities.map((each, i) => ({ upsert: { key: store.key(["Item", i + 1]), properties: each } })),
  );
  const client = new UpkeepClient(await startUpkeep(store));
  const file = join(folderWith(), `all.${format}`);
  await exportFile(client, "Item", file, {}, QUIET);
  expect(await importFile(client, "Copy", file, {}, QUIET)).toMatchObject({
    created: entities.length,
  });
  const [originals, copies] = await Promise.all(["Item", "Copy"].map((kind) => store.rows(kind)));
  for (const [i, { entity }] of originals.entries())
    expect(copies[i].entity.properties).toEqual(entity.properties);
});

describe("an import with --unindex", () => {
  const LONG = "x".repeat(3000);

  it.each([
    [
      "log",
      { log: { text: LONG, n: 1 } },
      { log: unindexed({ text: unindexed(LONG), n: unindexed(1) }) },
    ],
    [
      "log",
      { log: [{ o: { text: LONG } }] },
      { log: [unindexed({ o: unindexed({ text: unindexed(LONG) }) })] },
    ],
    [
      "log",
      { "log.text": LONG, "log.n": 1 },
      { "log.text": unindexed(LONG), "log.n": unindexed(1) },
    ],
    ["log.n", { log: { text: "a", n: 1 } }, { log: { text: "a", n: unindexed(1) } }],
  ])("covers all that is under %s: case %#", async (path, row, stored) => {
    const file = join(folderWith(), "rows.jsonl");
    writeFileSync(file, JSON.stringify(row));
    const client = new UpkeepClient(await startUpkeep(store));
    await importFile(client, "Item", file, { unindex: [path] }, QUIET);
    expect((await store.dump("Item")).map(([, each]) => each)).toEqual([stored]);
  });
});
