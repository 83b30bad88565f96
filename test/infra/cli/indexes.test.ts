import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, it, onTestFinished } from "vitest";
import { startDatastore } from "../../../infra/local/datastore/index.ts";
import { configSchema } from "../../../shared/config/schema.ts";
import { connectDatastore } from "../../../shared/datastore/calls/client.ts";
import { adviseOnKind, adviseOnQueries } from "../../../shared/indexes/advice.ts";
import { smallestBasis } from "../../../shared/indexes/basis.ts";
import { readIndexFile } from "../../../shared/indexes/index-file.ts";
import { labelOf } from "../../../shared/indexes/merging.ts";
import { readQueries } from "../../../shared/indexes/queries.ts";
import { at, unindexed } from "../../support/awkward.ts";
import { cli, folderWith } from "../../support/cli.ts";
import { Store } from "../../support/store.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const { prices } = configSchema.parse({});
const indexOn = (...names) => ({
  kind: "Task",
  ancestor: false,
  columns: names.map((name) => ({ name, descending: false })),
});
const adviceOn = (rows, ...indexes) =>
  adviseOnKind(
    "Task",
    { entities: rows.map((row) => store.entity(...row)), total: rows.length },
    indexes,
    prices,
  );
const queriesIn = (content) => readQueries(join(folderWith({ q: content }), "q"));
const subsetsOf = (items) =>
  range(2 ** items.length, (bits) => items.filter((_, i) => bits & (1 << i)));

it("gives the sizes of Google's own worked example, and one write an entity", () => {
  const task = { type: "Personal", done: false, priority: 1, description: "x".repeat(28) };
  const advice = adviceOn([[["Task", 5730082031140864], task]], indexOn("done", "priority"));
  expect(advice).toMatchObject({
    dataBytes: 139,
    builtIn: { entries: 8 },
    composite: { entries: 1, bytes: 70 },
    warnings: [],
  });
  expect(advice.properties.map(({ name }) => name)[0]).toBe("description");
  expect(advice.properties.at(-1)).toMatchObject({ name: "done", bytes: 2 * 72 });
  expect(advice.price.millionWrites).toBeCloseTo(0.9);
});

it.each([
  ["exploding", () => ({ a: [1, 2, 2, 3], b: [1, 2] }), /a and b are lists.* 6 for/],
  ["near-limit", () => ({ a: range(8000), b: 1 }), /16,001 index entries/],
  ["unindexed", () => ({ a: 1, b: unindexed(1) }), /matches nothing.*b is stored unindexed/],
  ["unindexed", (i) => ({ a: 1, b: i < 3 ? unindexed(1) : 1 }), /misses 3 of the 12/],
  ["absent", () => ({ a: 1 }), /no entity has a value for b/],
  ["increasing", (i) => ({ a: 1, b: at(`2026-01-${10 + i}T00:00:00Z`) }), /^b .* a time/],
  ["increasing", (i) => ({ a: 1, b: 1_790_000_000 + i }), /^b .* a time/],
  ["increasing", (i) => ({ a: 1, b: `INV-${100 + i}` }), /rises with the key/],
  [undefined, (i) => ({ a: 1, b: 4_025_650_000 + 1e6 * ((5 * i) % 12) }), undefined],
  ["increasing", (i) => ({ a: 1, b: 7 * i }), /rises with the key/],
  ["increasing", (i) => ({ a: 1, b: (5 * i) % 12 }), /numbers the entities/],
  [
    undefined,
    (i) => ({ a: [1, 2], b: at(`19${40 + 5 * i}-01-01T00:00:00Z`), c: i % 3 }),
    undefined,
  ],
])("warns of what is %s: %#", (type, properties, message) => {
  const { warnings } = adviceOn(
    range(12, (i) => [["Task", i + 1], properties(i)]),
    indexOn("a", "b"),
  );
  expect(warnings).toEqual(type ? [{ type, message: expect.stringMatching(message) }] : []);
});

it.each([
  [
    {
      where: [
        ["a", "="],
        ["b", "in"],
        ["__key__", ">"],
      ],
      ancestor: ["P", 1],
    },
    [],
  ],
  [
    {
      where: [
        ["a", ">"],
        ["a", "<"],
      ],
      orderBy: "-a",
    },
    [],
  ],
  [{ where: [["a", "=", 1]], orderBy: ["a", "__key__"] }, []],
  [{ select: ["a"], ancestor: false }, []],
  [
    {
      where: [
        ["b", "!="],
        ["a", "="],
      ],
    },
    ["T(a, b)"],
  ],
  [{ ancestor: true, orderBy: "-a" }, ["T(ancestor, -a)"]],
  [{ orderBy: "-__key__" }, ["T(-__key__)"]],
  [{ select: ["b", "a"] }, ["T(a, b)"]],
  [{ where: [["a", "="]], optional: ["b"], orderBy: ["c", "d"] }, ["T(a, c, d)", "T(a, b, c, d)"]],
])("knows what %j needs", (query, labels) => {
  const { indexes } = adviseOnQueries(queriesIn(JSON.stringify([{ kind: "T", ...query }])), [], []);
  expect(indexes.map(labelOf)).toEqual(labels);
});

it.each([
  [
    '[{"kind": "T", "where": [["a", ">"]], "orderBy": "b"}]',
    /query 1: orderBy: with a range on "a"/,
  ],
  ['# mine\n{"kind": "T"}\n{"kind": "T", "sort": "a"}', /query 2: .*"sort"/],
  ["SELECT * FROM T", /no list of queries/],
  ['[{"kind": "T"', /not JSON/],
])("refuses the queries %j", (content, message) => {
  expect(() => queriesIn(content)).toThrow(message);
});

it("warns of keys that start with a time", () => {
  const rows = range(12, (i) => [["Task", `2026-01-${10 + i}T00:00:00Z`]]);
  expect(adviceOn(rows).warnings).toMatchObject([
    { message: expect.stringContaining("keys start") },
  ]);
});

it("tries the indexes that it proposes on the sample, and says that it found no config", async () => {
  await store.put([[["Task", 1], { a: range(200), b: range(200) }]]);
  const { url } = await startUpkeep(store);
  const cwd = folderWith({ q: "- {kind: Task, where: [[a, =], [b, =]], orderBy: -__key__}" });
  expect((await cli(["indexes", "--url", url, "--queries=q"], { cwd })).stdout).toMatch(
    /no config file here.*warning: Task\(a, b, -__key__\) is an exploding index.*Writes fail/s,
  );
});

it("finds as few sets as trying every choice does", () => {
  const serves = (sets, target) =>
    sets.reduce((union, set) => ((set & target) === set ? union | set : union), 0) === target;
  const choices = subsetsOf(range(15, (i) => i + 1))
    .filter(({ length }) => length <= 4)
    .sort((a, b) => a.length - b.length);
  const check = (targets) => {
    const { sets, proven } = smallestBasis(targets.map(BigInt));
    const least = choices.find((some) => targets.every((target) => serves(some, target)));
    expect(targets.every((target) => serves(sets.map(Number), target))).toBe(true);
    expect([sets.length, proven]).toEqual([least.length, true]);
  };
  fc.assert(fc.property(fc.array(fc.integer({ min: 1, max: 15 })), check), {
    seed: 8,
    numRuns: 300,
  });
});

it("serves any subset of four filters with four indexes, as a strict Datastore confirms", async () => {
  const queries = subsetsOf(["a", "b", "c", "on"]).map((names) => ({
    kind: "Task",
    where: names.map((name) => [name, "=", "x"]),
    orderBy: "-date",
  }));
  const cwd = folderWith({ "q.json": JSON.stringify(queries) });
  const run = await cli(["indexes", "--queries=q.json", "--sample=0", "--out=out.yaml"], { cwd });
  expect(run.stdout).toMatch(/has 4 indexes:.*Without merging it takes 15\./s);
  expect(run.stdout).toContain(readFileSync(join(cwd, "out.yaml"), "utf8"));

  const server = await startDatastore({ port: 0, indexes: readIndexFile(join(cwd, "out.yaml")) });
  const strict = Object.assign(new Store(), { rpc: connectDatastore("test", server.host) });
  onTestFinished(() => strict.rpc.close().then(server.close));
  strict.reset();
  await strict.put([[["Task", 1], { a: "x", b: "x", c: "x", on: "x", date: 1 }]]);
  const upkeep = await startUpkeep(strict);
  for (const query of queries)
    expect((await upkeep.post("/entities:query", query)).body.entities).toHaveLength(1);
  expect(await upkeep.refusal({ ...queries[1], orderBy: "date" }, "/entities:query")).toContain(
    "index",
  );
});

it("samples every kind, and says what the config needs and what no query uses", async () => {
  await store.put([...range(30, (i) => [["Task", i + 1], { done: true }]), [["User", 1]]]);
  const { url } = await startUpkeep(store);
  const job = {
    type: "prune",
    kind: "Task",
    property: "at",
    olderThan: "1d",
    where: [["done", "=", true]],
  };
  const cwd = folderWith({
    "upkeep.config.json": JSON.stringify({ schedules: { old: { cron: "0 3 * * *", job } } }),
    "index.yaml":
      "indexes:\n- kind: Task\n  properties:\n  - name: done\n  - name: __key__\n    direction: desc\n",
    "q.yaml": "- kind: Task\n  orderBy: at\n",
  });
  const run = await cli(["indexes", "--url", url, "--sample=20", "--queries=q.yaml", "--json"], {
    cwd,
  });
  expect(JSON.parse(run.stdout)).toMatchObject({
    kinds: [
      {
        kind: "Task",
        entities: 30,
        sampled: 20,
        builtIn: { entries: 2 },
        composite: { entries: 1 },
      },
      { kind: "User", sampled: 1, indexShare: 0 },
    ],
    config: [{ index: "Task(done, at)", standing: "missing" }],
    queries: { indexes: [indexOn("done", "at")], unused: ["Task(done, -__key__)"] },
  });
});
