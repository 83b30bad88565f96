import { describe, expect, it } from "vitest";
import { UpkeepClient } from "../../../shared/client/client.ts";
import {
  encodeGoKey,
  encodeJavaKey,
  encodeLegacyKey,
} from "../../../shared/datastore/wire/url-safe-key.ts";
import { StatusError } from "../../../shared/runtime/status.ts";
import { cli, folderWith, startCli } from "../../support/cli.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const ndb = (namespace, path) => encodeLegacyKey(store.inNamespace(namespace).key(path));
const rowsOf = (...keys) => keys.map((key) => [key, {}]);
const fileOf = (lines) => lines.map((key) => (key.map ? JSON.stringify(key) : key)).join("\n");

async function start(rows, config = {}) {
  await store.put(rows);
  const upkeep = await startUpkeep(store, { config });
  const remove = (content, ...flags) =>
    cli(["delete", "--keys-file", "keys.txt", "--url", upkeep.url, ...flags], {
      cwd: folderWith({ "keys.txt": Array.isArray(content) ? fileOf(content) : content }),
    });
  const job = async (...given) => JSON.parse((await remove(...given, "--yes", "--json")).stdout);
  return { upkeep, remove, job, client: new UpkeepClient({ url: upkeep.url }) };
}

describe("delete --keys-file", () => {
  it("is one job for more keys than a spec holds, with one total, one limit and one undo", async () => {
    const keys = range(10_500).map((n) => ["A", `key ${n}`]);
    const stored = keys.filter((_, i) => i % 10 === 0);
    const { upkeep, remove, job } = await start(rowsOf(...stored, ["A", "kept"]));
    const file = [...keys, ...stored.map((key) => ndb("", key))];

    const asked = await remove(file);
    expect(asked.stderr).toContain("Of the file's 11,550 keys, 10,500 are distinct.");
    expect(asked.stderr).toContain("delete 10,500 keys: up to 10,500 entities.");
    expect((await job(file, "--dry-run")).counts).toEqual(counts(1050, 9450));
    expect(await store.ids("A")).toHaveLength(1051);

    const limited = await job(file, "--max-entities", "1049", "--undo-for", "1d");
    expect(limited.error.message).toContain("more than maxEntities");
    const rest = await upkeep.followUp(limited.id, "retry", { rest: true, maxEntities: 1050 });
    expect(limited.counts.changed + rest.counts.changed).toBe(1050);
    expect(await store.ids("A")).toEqual(["kept"]);
    for (const { id } of [rest, limited]) await upkeep.followUp(id, "undo");
    expect(await store.ids("A")).toHaveLength(1051);
    expect(await store.ids("KeyList", {}, "upkeep")).toHaveLength(2);
  });

  it("reads keys as tools and spreadsheets write them", async () => {
    const key = (n) => store.key(["A", n]);
    const { job } = await start(rowsOf(...range(9).map((n) => ["A", n + 1])));
    const ids = await store.ids("A");
    const [a, b, c, d, e, f, g, h, kept] = ids;
    const lines = [
      "__key__",
      "# for erasure",
      "",
      `  ["A", ${a}],`,
      `"[""A"",${b}]";;`,
      `"${encodeLegacyKey(key(c))}"`,
      encodeGoKey(key(d)),
      encodeJavaKey(key(e)),
      `{"key":["A",${f}],"properties":{}}`,
      `{"__key__":["A",${g}]}`,
      `["A", ${h}]\t`,
    ];
    const file = Buffer.from(`\ufeff${lines.join("\r\n")}\r\n`, "utf16le");
    expect((await job(file)).counts).toEqual(counts(8));
    expect(await store.ids("A")).toEqual([kept]);
  });

  it("warns of a misspelt kind, and of a name in place of an id", async () => {
    const { job } = await start(rowsOf(["Member", 1], ["Team", 1]));
    const { warnings } = await job([
      ["Membr", 1],
      ["Team", "1"],
    ]);
    expect(warnings.sort()).toEqual([
      expect.stringContaining('Did you mean "Member"?'),
      expect.stringContaining('Did you mean ["Team",1]?'),
    ]);
  });

  it("takes a pipe, and goes to its keys' namespace", async () => {
    const { upkeep } = await start(rowsOf(["A", 1]));
    await store.inNamespace("eu").put(rowsOf(["A", 1]));
    const run = startCli(["delete", "--keys-file", "-", "--yes", "--url", upkeep.url]);
    run.child.stdin.end(ndb("eu", ["A", 1]));
    expect((await run.ended).stdout).toContain('delete 1 key in namespace "eu": done');
    expect([await store.ids("A"), await store.ids("A", {}, "eu")]).toEqual([[1], []]);
  });

  it("deletes nothing if any line is wrong", async () => {
    const { upkeep, remove } = await start(rowsOf(["A", 1]), { kinds: { P: { protected: true } } });
    const foreign = encodeLegacyKey(store.elsewhere("other").key(["A", 1]));
    for (const [last, message, ...flags] of [
      ["42", /line 2: "42" is not a key/],
      ['["A", 2', /line 2: not valid JSON/],
      [foreign, /line 2: .* of the project "[\w-]+-other"/],
      [
        ndb("eu", ["A", 1]),
        /line 2: its key is in the namespace "eu", and that of line 1 in the default/,
      ],
      [
        '{"key":["A",1],"namespace":"eu"}',
        /line 2: .* not in the namespace "us"/,
        "--namespace=us",
      ],
      [["P", 1], /the kind "P" is protected/],
      [["A", 2], /kind: not allowed with --keys-file/, "B"],
    ])
      expect((await remove([["A", 1], last], "--yes", ...flags)).stderr).toMatch(message);
    expect(await remove("\n", "--yes")).toMatchObject({
      code: 2,
      stderr: "error: the file has no keys\n",
    });
    expect(upkeep.pages).toEqual([]);
  });

  it("cascades, and its retry takes no failed referrer for a listed key", async () => {
    const references = { by: { kind: "A", onDelete: "clear" } };
    const { upkeep, job } = await start(
      [...rowsOf(["A", 1], ["A", 1, "B", 1]), [["C", 1], { by: { $key: ["A", 1] } }]],
      { kinds: { C: { references } } },
    );
    let refuses = true;
    upkeep.onPage((request, proceed) => {
      const clears = request.mutations.some(
        (each) => (each.update ?? each.upsert)?.key.path[0].kind === "C",
      );
      return refuses && clears
        ? Promise.reject(new StatusError("INVALID_ARGUMENT", "refused"))
        : proceed();
    });
    const first = await job([["A", 1]], "--cascade");
    expect(first.failures).toMatchObject([{ key: ["C", 1] }]);
    refuses = false;
    await upkeep.followUp(first.id, "retry");
    expect(await store.dump()).toEqual([[["C", 1], { by: null }]]);
  });

  it("pauses on Ctrl-C with --project, and resumes without the file", async () => {
    const keys = range(60).map((n) => ["A", `${n}`]);
    await store.put(rowsOf(...keys));
    const env = { DATASTORE_EMULATOR_HOST: store.host };
    const target = ["--project", store.target.projectId];
    const cwd = folderWith({ "keys.txt": fileOf(keys) });
    const run = startCli(["delete", "--keys-file=keys.txt", "--rate=1", "--yes", ...target], {
      env,
      cwd,
    });
    const [, id] = await run.says(/Started job (\w+)\n./s);
    run.child.kill("SIGINT");
    expect((await run.ended).stderr).toContain(`upkeep jobs resume ${id}`);
    await cli(["jobs", "rate", id, "1000", ...target], { env });
    const { stdout } = await cli(["jobs", "resume", id, "--json", ...target], { env });
    expect(JSON.parse(stdout)).toMatchObject({ state: "done", counts: counts(60) });
  });
});

describe("a stored list of keys", () => {
  it("is never read in another namespace, or in part", async () => {
    const { upkeep, client } = await start([]);
    const list = await client.storeKeys({ keys: [ndb("eu", ["A", 1]), ndb("eu", ["A", 2])] });
    expect(await upkeep.refusal({ type: "delete", keyLists: [list] })).toContain(
      'its keys are in the namespace "eu", not in the default namespace',
    );
    const keyLists = [{ ...list, count: 1 }];
    expect(await upkeep.refusal({ type: "delete", namespace: "eu", keyLists })).toContain(
      "its count is 2, not 1",
    );
  });

  it("is cleared after 30 days", async () => {
    const { upkeep, client } = await start([]);
    const spec = { type: "delete", keyLists: [await client.storeKeys({ keys: [["A", 1]] })] };
    upkeep.skewMs = 29 * 86_400_000;
    await upkeep.post("/cron", {});
    expect((await client.estimateJob(spec)).total).toBe(1);
    upkeep.skewMs = 31 * 86_400_000;
    await upkeep.post("/cron", {});
    await expect(client.startJob(spec)).rejects.toThrow("store the keys again");
  });
});
