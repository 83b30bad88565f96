import { describe, expect, it } from "vitest";
import { encodeLegacyKey } from "../../../shared/datastore/wire/url-safe-key.ts";
import { AWKWARD } from "../../support/awkward.ts";
import { cli, folderWith } from "../../support/cli.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const ndb = (namespace, path) => encodeLegacyKey(store.inNamespace(namespace).key(path));

async function start(rows = []) {
  await store.put(rows);
  const upkeep = await startUpkeep(store);
  const run = (args, options) => cli([...args, "--url", upkeep.url], options);
  const json = async (...args) => JSON.parse((await run([...args, "--json"])).stdout);
  return { upkeep, run, json };
}

describe("looking at data", () => {
  it("gives the routes' own answers with --json", async () => {
    const { upkeep, json } = await start([[["A", 1], AWKWARD]]);
    const post = async (verb, body) => (await upkeep.post(`/entities:${verb}`, body)).body;
    expect(await json("kinds")).toEqual(await upkeep.get("/kinds"));
    expect(await json("count", "A")).toEqual({ count: 1 });
    expect(await json("query", "A")).toEqual(await post("query", { kind: "A" }));
    const keys = [ndb("", ["A", 1]), ["A", 2]];
    expect(await json("get", keys[0], '["A", 2]')).toEqual(await post("lookup", { keys }));
  });

  it("shows what a delete with the same flags then takes", async () => {
    const { run, json } = await start();
    const eu = store.inNamespace("eu");
    await eu.put(range(6).map((n) => [["U", 1 + (n % 2), "A", n + 1], { n }]));
    const flags = ["A", "--ancestor", ndb("eu", ["U", 1]), "--where", "n != 2", "--scan"];
    const keysOf = ({ entities }) => entities.map(({ key }) => JSON.stringify(key));
    const shown = keysOf(await json("query", ...flags));
    expect((await run(["count", ...flags])).stdout).toBe(`${shown.length}\n`);
    expect((await run(["export", ...flags])).stdout).toContain('"namespace":"eu"');
    expect((await run(["delete", ...flags])).stderr).toContain('delete A in namespace "eu"');
    expect((await json("delete", ...flags, "--yes")).counts.changed).toBe(shown.length);
    const left = keysOf(await json("query", "A", "--all", "--namespace", "eu"));
    expect([shown.length, new Set([...left, ...shown]).size]).toEqual([2, 6]);
  });

  it("says what an export, a sort or a choice of columns leaves out", async () => {
    const { run } = await start([
      [["A", 1], { visits: 1 }],
      [{ namespace: "eu", path: ["A", 1] }, {}],
    ]);
    const noted = async (...args) => (await run(args)).stderr;
    expect(await noted("export", "A", "--where", "vists > 0")).toContain('Did you mean "visits"?');
    expect(await noted("export", "A", "--namespace=eu", "--columns=__key__")).toContain(
      'does not say that its keys are in the namespace "eu"',
    );
    expect(await noted("query", "A", "--select=vists,visits")).toBe('None of these has "vists".\n');
    expect(await noted("query", "A", "--order-by=-visits")).toContain('no indexed "visits"');
  });

  it("spells each type so that it can be told from the others", async () => {
    const values = [
      5,
      "5",
      { $double: 5 },
      null,
      "null",
      "",
      { $timestamp: "2026-01-02T03:04:05Z" },
    ];
    values.push({ $key: ["U", 1] }, { $blob: "AAE=" }, ["a", { b: { $int: "9007199254740993" } }]);
    const { run } = await start(values.map((v, i) => [["A", `${i}`], { v }]));
    const { stdout } = await run(["query", "A"]);
    expect(
      stdout
        .trimEnd()
        .split("\n")
        .map((line) => line.slice(11)),
    ).toEqual([
      "v",
      "5",
      '"5"',
      "5.0",
      "null",
      '"null"',
      '""',
      "2026-01-02T03:04:05Z",
      '(key ["U",1])',
      "(2 bytes)",
      '["a", {b: 9007199254740993}]',
    ]);
  });

  it("fits wide entities to the terminal, and says what it left out", async () => {
    const many = Object.fromEntries(range(1000).map((n) => [`p${n}`, n]));
    const body = { $value: "x".repeat(900_000), unindexed: true };
    const { run } = await start([[["A", 1], { body, city: "東京都".repeat(20), ...many }]]);
    const env = { COLUMNS: "50" };
    const [query, get] = [
      await run(["query", "A"], { env }),
      await run(["get", '["A",1]'], { env }),
    ];
    for (const line of (query.stdout + get.stdout).split("\n"))
      expect(line.replace(/[東京都]/g, "..").length).toBeLessThanOrEqual(50);
    expect(query.stdout).toMatch(/\["A",1\] +x+… +東京都/);
    expect(query.stderr).toMatch(/No room for .* and 9\d\d more; choose with --select/);
    expect(get.stdout).toMatch(/body +text, unindexed +x+…/);
  });

  it("lets no control or change of direction reach the terminal", async () => {
    const text = "a\x1b[2J\x9b\x7f\r\n\u202e\u2066\u2028z";
    const key = [`K${text}`, text];
    const { run, json } = await start([[key, { [text]: text, list: [{ [text]: text }] }]]);
    for (const args of [["kinds"], ["query", key[0]], ["get", ndb("", key)], ["key", ndb("", key)]])
      for (const flags of [[], ["--json"]]) {
        const { stdout, stderr, code } = await run([...args, ...flags]);
        expect(code).toBe(0);
        expect(stdout + stderr).toMatch(/^[ -~\n…]+$/);
      }
    expect((await json("query", key[0])).entities[0].properties[text]).toBe(text);
  });

  it("goes on from a cursor, in the order that was asked for", async () => {
    const { run } = await start([1, 2, 3].map((n) => [["A", n], { n }]));
    const args = ["query", "A", "--order-by", "-n", "--limit", "2"];
    const first = await run(args);
    expect(first.stdout).toBe('KEY      n\n["A",3]  3\n["A",2]  2\n');
    const last = await run([...args, "--cursor", /--cursor (\S+)/.exec(first.stderr)[1]]);
    expect(last.stdout).toBe('KEY      n\n["A",1]  1\n');
    expect(last.stderr).not.toContain("--cursor");
  });

  it("says where a key was not found, and refuses what it cannot read", async () => {
    const { run } = await start([[["A", 1], {}]]);
    expect((await run(["get", ndb("eu", ["A", 1])])).stdout).toBe(
      '["A",1] in namespace "eu": not found\n',
    );
    for (const [args, message] of [
      [["get", "A"], '"A" is not a key'],
      [["count", "A", "--all-namespaces"], "a read is of one namespace"],
    ])
      expect(await run(args)).toMatchObject({ code: 2, stderr: expect.stringContaining(message) });
  });
});

describe("upkeep key", () => {
  const HELLO = "agVoZWxsb3IPCxIHQWNjb3VudBiZiwIM";
  const key = async (...args) => JSON.parse((await cli(["key", ...args, "--json"])).stdout);

  it("converts both ways without a server", async () => {
    const all = { key: ["Account", 34201], namespace: "", project: "hello", urlsafe: HELLO };
    expect(await key(HELLO)).toEqual(all);
    expect(await key('["Account", 34201]', "--project", "hello")).toEqual(all);
    expect(await key("EgsKB0FydGljbGUQAQ")).toMatchObject({ key: ["Article", 1], project: null });
    expect((await key(HELLO, "--project", "shop")).error.message).toContain(
      'of the project "hello", not of "shop"',
    );
  });

  it("keeps an app id's prefix, which is no part of the project", async () => {
    const partitionId = { projectId: "s~hello", databaseId: "", namespaceId: "eu" };
    const urlsafe = encodeLegacyKey({ partitionId, path: [{ kind: "A", id: "1" }] });
    expect(await key(urlsafe)).toEqual({
      key: ["A", 1],
      namespace: "eu",
      project: "hello",
      urlsafe,
    });
  });

  it("asks running functions for their project", async () => {
    const { json } = await start();
    expect((await json("key", '["A", 1]', "--namespace", "eu")).urlsafe).toBe(ndb("eu", ["A", 1]));
  });
});

it("imports a __key__ column of URL-safe keys as those keys", async () => {
  const { run } = await start();
  const foreign = encodeLegacyKey(store.elsewhere("other").key(["A", 3]));
  const keys = [ndb("", ["U", 1, "A", 1]), ndb("eu", ["A", "b"]), ndb("", ["B", 1]), foreign];
  const cwd = folderWith({
    "a.csv": `__key__,n\n${keys.map((key, i) => `${key},${i}\n`).join("")}`,
  });
  const { stdout } = await run(["import", "A", "a.csv"], { cwd });
  expect(await store.dump()).toEqual([[["U", 1, "A", 1], { n: 0 }]]);
  expect(await store.inNamespace("eu").get(["A", "b"])).toEqual({ n: 1 });
  expect(stdout).toMatch(
    /line 4.*of the kind "B", not of "A".*line 5.*of the project "[\w-]+-other"/s,
  );
});
