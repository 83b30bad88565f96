import { describe, expect, it } from "vitest";
import { unindexed } from "../../support/awkward.ts";
import { WEATHERS } from "../../support/faults.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";
import { put, write } from "../../support/writes.ts";

const key = (...$key) => ({ $key });
const DIFF = { type: "diff", kind: "Client", toKind: "Customer" };

describe("a diff", () => {
  const store = useStore();

  it("finds nothing extra after a copy that brought an entity's history", async () => {
    const config = { kinds: { Client: { strict: true, history: true } } };
    const upkeep = await startUpkeep(store, { config });
    await write(upkeep, [put(["Client", 1], { n: 1 })]);
    const sides = { all: true, toNamespace: "eu" };
    await upkeep.run({ type: "copy", ...sides });
    expect((await upkeep.run({ type: "diff", ...sides })).report).toMatchObject({
      same: 2,
      extra: 0,
    });
  });

  it("tells value, type, flag and meaning apart, and names the properties", async () => {
    const pairs = [
      [
        { a: 1, b: 1 },
        { a: 2, b: 1, c: null },
      ],
      [{ a: 1 }, { a: { $double: 1 } }],
      [{ a: "x" }, { a: unindexed("x") }],
      [{ a: unindexed("x") }, { a: { ...unindexed("x"), meaning: 15 } }],
      [{ a: key("Client", 1) }, { a: key("Client", 1) }],
      [{ a: key("Client", 1) }, { a: key("Customer", 1) }],
    ];
    await store.put([
      ...pairs.flatMap(([source, target], i) => [
        [["Client", i + 1], source],
        [["Customer", i + 1], target],
      ]),
      [["Client", "gone"], {}],
      [["Customer", "new"], {}],
    ]);
    const upkeep = await startUpkeep(store);
    const { report, state } = await upkeep.run(DIFF);
    expect({ state, ...report }).toEqual({
      state: "done",
      ...{ same: 1, different: 5, missing: 1, extra: 1 },
      samples: {
        same: [{ key: ["Client", 6] }],
        different: range(5, (i) => ({
          key: ["Client", i + 1],
          properties: i ? ["a"] : ["a", "c"],
        })),
        missing: [{ key: ["Client", "gone"] }],
        extra: [{ key: ["Customer", "new"] }],
      },
    });
    expect(upkeep.pages).toEqual([]);
  });

  it("applies the selection to both sides, with its keys as each spells them", async () => {
    const row = (kind, id, boss) => [[kind, id], { boss: key(kind, boss) }];
    await store.put([
      ...[row("Client", 1, 9), row("Customer", 1, 9)],
      ...[row("Client", 2, 8), row("Customer", 2, 9)],
      ...[row("Client", 3, 9), row("Customer", 3, 8)],
      ...[row("Customer", 4, 9), row("Customer", 5, 8), row("Client", 6, 8)],
    ]);
    const where = [["boss", "in", [key("Client", 9)]]];
    expect((await (await startUpkeep(store)).run({ ...DIFF, where })).report).toMatchObject({
      ...{ same: 1, different: 2, missing: 0, extra: 1 },
    });
  });

  it.each(WEATHERS)(
    "counts each entity of two databases once, on many shards, %s",
    async (_, start) => {
      const source = store.elsewhere("prod");
      const rows = (from) =>
        range(100, (i) => [["User", from + i], {}]).flatMap(([path]) => [
          [path, { n: from * Number(path[1] % 10 === 0) }],
          ...(path[1] % 25 === 0 ? [[[...path, "Note", 1], {}]] : []),
        ]);
      await source.put(rows(1));
      await store.put(rows(31));
      const config = { sources: { prod: { project: source.target.projectId } } };
      const isPage = ({ mutations }) => mutations[0]?.update?.key.path[0].kind === "Shard";
      const upkeep = await start(store, { config, pageSize: 10 }, isPage);
      const job = await upkeep.run({ type: "diff", kind: "User", from: "prod", descendants: true });
      expect(job.report).toMatchObject({ same: 66, different: 7, missing: 31, extra: 31 });
      expect(job.shards.total).toBeGreaterThan(1);
    },
  );
});
