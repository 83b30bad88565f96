/** Each entity is stored twice, embedded and dotted. Whatever is asked of the two must come out alike. */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it } from "vitest";
import { exportFile } from "../../../../shared/files/export/index.ts";
import { UpkeepClient } from "../../../../shared/index.ts";
import { aggregate, rowsOf } from "../../../support/aggregates.ts";
import { longText, unindexed } from "../../../support/awkward.ts";
import { folderWith } from "../../../support/cli.ts";
import { range, useStore } from "../../../support/stores.ts";
import { startUpkeep } from "../../../support/upkeep.ts";
import { ask } from "../../../support/writes.ts";

const store = useStore();
const KINDS = ["Embedded", "Dotted"];
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { numRuns, seed: 7 });
const both = (act) => Promise.all(KINDS.map(act));

const isObject = (json) =>
  json?.constructor === Object && !Object.keys(json).some((name) => name.startsWith("$"));
const bare = (json) => (json?.$value === undefined ? json : json.$value);

const hidden = (json) =>
  Array.isArray(json)
    ? json.map(hidden)
    : { ...(json?.$value !== undefined && json), ...unindexed(bare(json)) };

/** The dotted form, worked out apart from the product's. The members of an unindexed object get its flag. */
function dotted(properties) {
  const entries = Object.entries(properties).flatMap(([name, json]) => {
    const objects = [json].flat().map(bare);
    if (objects.length === 0 || !objects.every(isObject)) return [[name, json]];
    const rows = [json]
      .flat()
      .map((each) =>
        Object.fromEntries(
          Object.entries(dotted(bare(each))).map(([member, value]) => [
            member,
            each.unindexed ? hidden(value) : value,
          ]),
        ),
      );
    return [...new Set(rows.flatMap(Object.keys))].map((member) => [
      `${name}.${member}`,
      Array.isArray(json) ? rows.map((row) => row[member] ?? null) : rows[0][member],
    ]);
  });
  return Object.fromEntries(entries);
}

const plain = fc.constantFrom(1, 2, "1", "x", null, 2.5);
const scalar = fc.oneof(plain, plain, plain.map(unindexed), fc.constant(longText("x")));
const part = fc.constantFrom(...range(3, (i) => ({ $key: ["Part", i + 1] })), null);
// No job touches `id`, since the dotted form cannot hold an object without members.
const id = fc.constant(0);
const object = (members) => fc.record(members, { noNullPrototype: true });
const some = (members) =>
  fc.subarray(Object.entries(members)).map((each) => ({ id, ...Object.fromEntries(each) }));
const MEMBERS = { a: scalar, b: scalar, part, size: object({ id, w: scalar }) };
// Every line has the same members, since the dotted form cannot tell a gap from a null.
const lines = some(MEMBERS).chain((members) =>
  fc.array(object(members), { minLength: 1, maxLength: 3 }),
);
const home = some({ ...MEMBERS, tags: fc.array(plain, { maxLength: 2 }) }).chain(object);
const order = some({ home, lines }).chain(object);
const ENTITIES = sample(fc.record({ home, lines, order }, { noNullPrototype: true }), 12);

const OBJECTS = ["home", "lines", "order.home", "order.lines"];
const MEMBER_PATHS = OBJECTS.flatMap((path) =>
  ["a", "b", "new", "size", "size.w"].map((member) => `${path}.${member}`),
);
const PATHS = [...OBJECTS, "order", "home.tags", "absent", ...MEMBER_PATHS];
const path = fc.constantFrom(...PATHS);

async function putBoth(namespace = "") {
  await store.put(
    ENTITIES.flatMap((properties, i) => [
      [{ namespace, path: ["Embedded", i + 1] }, properties],
      [{ namespace, path: ["Dotted", i + 1] }, dotted(properties)],
    ]),
  );
}

async function expectAlike(namespace, what) {
  const [embedded, flat] = await both(async (kind) =>
    (await store.rows(kind, {}, namespace)).map(({ entity }) => store.plain(entity)),
  );
  expect(flat, what).toEqual(embedded.map(dotted));
}

it("any backfill changes and fails the same entities, in the same way", async () => {
  const member = fc.constantFrom(...MEMBER_PATHS);
  const given = fc.oneof(plain, object({ id, w: plain }));
  const one = (name, value) => fc.tuple(name, value).map((pair) => Object.fromEntries([pair]));
  const sibling = fc
    .tuple(
      fc.constantFrom(...OBJECTS),
      fc.constantFrom("a", "size", "size.w"),
      fc.constantFrom("b", "new", "size.h"),
    )
    .map(([outer, from, to]) => ({ [`${outer}.${from}`]: `${outer}.${to}` }));
  const edits = {
    rename: fc.oneof(sibling, one(path, fc.constantFrom("moved", "home.moved", "lines.moved"))),
    remove: fc.tuple(path),
    convert: one(path, fc.constantFrom("string", "integer")),
    defaults: one(member, given),
    set: fc.oneof(
      one(member, given),
      one(fc.constant("home"), home),
      one(fc.constant("lines"), lines),
    ),
    index: fc.tuple(path),
    unindex: fc.tuple(path),
  };
  const fields = fc
    .subarray(Object.entries(edits), { minLength: 1, maxLength: 2 })
    .chain((chosen) => object(Object.fromEntries(chosen)));
  const upkeep = await startUpkeep(store);
  const total = { changed: 0, failed: 0 };
  for (const [i, each] of sample(fields, 40).entries()) {
    const [namespace, what] = [`n${i}`, JSON.stringify(each)];
    await putBoth(namespace);
    const [embedded, flat] = await both(async (kind) => {
      const { body } = await upkeep.post("/jobs", { type: "backfill", kind, namespace, ...each });
      if (body.error) return body.error;
      const { counts, failures = [] } = await upkeep.finish(body.id);
      return { counts, failed: failures.map(({ key }) => key[1]) };
    });
    expect(flat, what).toEqual(embedded);
    await expectAlike(namespace, what);
    for (const name of Object.keys(total)) total[name] += flat.counts?.[name] ?? 0;
  }
  expect(total.changed).toBeGreaterThan(100);
  expect(total.failed).toBeGreaterThan(10);
});

it("any condition selects the same entities, by index or by scan", async () => {
  const condition = fc.oneof(
    fc.tuple(path, fc.constant("missing")),
    fc.tuple(path, fc.constantFrom("=", "!="), plain),
    fc.tuple(path, fc.constantFrom("<", ">="), fc.constantFrom(2, "x")),
  );
  await putBoth();
  const upkeep = await startUpkeep(store);
  let selected = 0;
  for (const [each, scans] of sample(fc.tuple(condition, fc.boolean()), 80)) {
    const selection = { where: [each], scan: scans || each[1] === "missing" };
    const [embedded, flat] = await both(async (kind) =>
      (await ask(upkeep, "scan", { kind, ...selection })).entities.map(({ key }) => key[1]),
    );
    expect(flat, JSON.stringify(selection)).toEqual(embedded);
    selected += flat.length;
  }
  expect(selected).toBeGreaterThan(100);
});

it("a cascade clears the same references", async () => {
  const references = Object.fromEntries(
    OBJECTS.map((each) => [`${each}.part`, { kind: "Part", onDelete: "clear" }]),
  );
  const kinds = Object.fromEntries(KINDS.map((kind) => [kind, { references }]));
  await putBoth();
  await store.put([[["Part", 1]], [["Part", 2]]]);
  const upkeep = await startUpkeep(store, { config: { kinds } });
  await upkeep.run({ type: "delete", kind: "Part", all: true, cascade: true });
  await expectAlike("");
  const left = JSON.stringify(await store.dump("Dotted")).match(/"Part",\d/g);
  expect(new Set(left)).toEqual(new Set(['"Part",3']));
});

it("an audit gives the same report", async () => {
  await putBoth();
  const upkeep = await startUpkeep(store);
  const [embedded, flat] = await both(async (kind) => {
    const { properties, backfill } = (await upkeep.run({ type: "audit", kind })).report;
    return { properties, backfill: { ...backfill, kind: undefined } };
  });
  expect(flat).toEqual(embedded);
  expect(flat.properties.lines.types).toEqual({ list: 12, entity: 12 });
});

it("an aggregate gives the same totals", async () => {
  const shapes = sample(fc.tuple(path, fc.constantFrom(...MEMBER_PATHS)), 6);
  const definitions = [["home", "home.a"], ["lines.a", "lines.b"], ...shapes].flatMap(
    ([group, summed], i) =>
      KINDS.map((kind) => [
        `${kind.toLowerCase()}${i}`,
        { kind, groupBy: [group], measures: { n: ["count"], sum: ["sum", summed] } },
      ]),
  );
  await putBoth();
  const upkeep = await startUpkeep(store, {
    config: { aggregates: Object.fromEntries(definitions) },
  });
  let rows = 0;
  for (const i of range(definitions.length / 2)) {
    const [embedded, flat] = await both(async (kind) => {
      const name = `${kind.toLowerCase()}${i}`;
      await aggregate(upkeep, { name });
      return rowsOf(upkeep, name);
    });
    expect(flat).toEqual(embedded);
    rows += flat.length;
  }
  expect(rows).toBeGreaterThan(10);
});

it("an export gives the same columns", async () => {
  await putBoth();
  await store.put(range(3, (i) => [["Part", i + 1], { name: `part ${i + 1}` }]));
  const [client, folder] = [new UpkeepClient(await startUpkeep(store)), folderWith()];
  for (const columns of [PATHS, ["lines.a", "order.home", "lines.part.name"]]) {
    const [embedded, flat] = await both(async (kind) => {
      const file = join(folder, `${kind}.jsonl`);
      await exportFile(client, kind, file, { columns }, { progress() {}, note() {} });
      return readFileSync(file, "utf8")
        .trim()
        .split("\n")
        .map((line) => JSON.parse(line));
    });
    expect(flat).toEqual(embedded);
    expect(flat.some((row) => row["lines.a"]?.length > 1)).toBe(true);
  }
});
