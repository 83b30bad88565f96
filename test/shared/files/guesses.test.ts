import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { at } from "../../support/awkward.ts";
import { useStore } from "../../support/stores.ts";
import { startImporter } from "./importer.ts";

const store = useStore();
const run = async (content, options, name) =>
  (await startImporter(store))(content, { key: "id", ...options }, name);
const column = async (name) => (await store.dump("Item")).map(([, each]) => each[name]);

describe("a cell that may be a list", () => {
  it.each([
    ["commas", 'id,price,v\n1,3.50,"4,6"\n2,4,7\n'],
    ["tabs", "id\tprice\tv\n1\t3.50\t4,6\n2\t4\t7\n"],
    ["bars", "id|price|v\n1|3.50|4,6\n2|4|7\n"],
    ["a missing price", 'id,price,v\n1,3.50,"4,6"\n2,n/a,7\n'],
  ])("is text beside a decimal point, in a file with %s", async (_, content) => {
    const { notes } = await run(content);
    expect([await column("v"), (await column("price"))[0]]).toEqual([["4,6", "7"], 3.5]);
    expect(notes.filter((note) => note.includes('"v"'))).toEqual([
      expect.stringMatching(/line 2: "4,6".*list.*--type v=double/),
    ]);
  });

  it.each([{ type: { v: "double" } }, { decimal: "," }])("is a number with %j", async (flags) => {
    await run('id,price,v\n1,3.50,"4,6"\n', flags);
    expect(await column("v")).toEqual([4.6]);
  });

  it.each([
    ['id,v\n1,"4,6"\n', 4.6],
    ['id,v\n1,"101,102"\n', 101102],
    ['id,v\n1,"1,23,456"\n', 123456],
    ["id,v\n1,101 102\n", 101102],
    ["id;price;v\n1;3.50;4,6\n", 4.6],
    ['id,price,v\n1,3.50,"4,06"\n', 4.06],
  ])("is read as a number only with a note: %j", async (content, value) => {
    const { notes } = await run(content);
    expect(await column("v")).toEqual([value]);
    expect(notes).toEqual([expect.stringContaining(`is read as ${value}. If it is a list`)]);
  });

  it.each(["id;v\n1;4,6\n", 'id,w,v\n1,"1.234,5","4,6"\n'])(
    "needs no note where decimal commas are the rule: %j",
    async (content) => {
      expect([(await run(content)).notes, await column("v")]).toEqual([[], [4.6]]);
    },
  );

  it("does not turn another column's 3.500 into thousands", async () => {
    await expect(run('id,price,v\n1,3.500,"4,6"\n')).rejects.toThrow(/"3.500".*--decimal/);
    await run('id,price,v\n1,3.500,"4,6"\n', { decimal: "." });
    expect(await store.get(["Item", 1])).toEqual({ id: 1, price: 3.5, v: "4,6" });
  });
});

describe("a placeholder", () => {
  it.each(["n/a", "N/A", "#DIV/0!", "#N/A", "#NAME?", "#¡VALOR!", "NULL", "NaN", "-", "\\N"])(
    "%s is left out of numbers, times and booleans, with a note",
    async (cell) => {
      const { notes } = await run(`id,n,t,b\n1,5,2026-01-31,true\n2,${cell},${cell},${cell}\n`);
      expect(await store.dump()).toEqual([
        [["Item", 1], { id: 1, n: 5, t: at("2026-01-31T00:00:00Z"), b: true }],
        [["Item", 2], { id: 2 }],
      ]);
      expect(notes).toEqual(Array(3).fill(expect.stringMatching(/^line 3: .* is left out\./)));
    },
  );

  it.each([
    ["among text", "id,v\n1,NO\n2,NA\n", {}, ["NO", "NA"]],
    ["among its like", "id,v\n1,-\n2,none\n", {}, ["-", "none"]],
    ["among codes", "id,v\n1,007\n2,n/a\n", {}, ["007", "n/a"]],
    ["with --type", "id,v\n1,5\n2,n/a\n", { type: { v: "string" } }, ["5", "n/a"]],
    ["in a key", "v\n5\nNA\n", { key: "v" }, ["5", "NA"]],
    ["in JSON", '{"id":1,"v":5}\n{"id":2,"v":"n/a"}', { format: "jsonl" }, [5, "n/a"]],
  ])("stays text %s", async (_, content, options, values) => {
    await run(content, options);
    expect(await column("v")).toEqual(values);
    expect(await run(content, options)).toMatchObject({ unchanged: 2 });
  });

  it("fails a row that has nothing else", async () => {
    const result = await run("name,m,n\n,-,-\nAnn,1,2\n", { key: undefined });
    expect(result).toMatchObject({ created: 1, failures: [{ line: 2 }] });
  });

  it("is left out of a failed row too, once that is mended", async () => {
    const { failedFile } = await run("id,n\n1,5\n,n/a\n");
    await run(readFileSync(failedFile, "utf8").replace(",,n/a", ",2,n/a"), { key: undefined });
    expect(await store.get(["Item", 2])).toEqual({ id: 2 });
  });
});
