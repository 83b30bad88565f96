import { execFileSync } from "node:child_process";
import { expect, it } from "vitest";
import { compressed, longText, unindexed, user, vector } from "../../support/awkward.ts";
import { cli } from "../../support/cli.ts";
import { WEATHERS } from "../../support/faults.ts";
import { range, useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const AUDIT = { type: "audit", kind: "Item" };
const config = { kinds: { Item: { references: { owner: { kind: "User" } } } } };

it.each(WEATHERS)(
  "reports types, flags, gaps, dangling references and sizes: %s",
  async (_, start) => {
    await store.put([
      [["User", 1]],
      ...range(40, (i) => [
        ["Item", i + 1],
        { n: i % 2 ? i : unindexed(`${i}`), owner: i === 4 ? 2 : 1 },
      ]),
      [
        ["Item", "big"],
        {
          owner: { $key: ["User", "gone"] },
          body: unindexed("x".repeat(2000)),
          o: unindexed({ tags: ["a", 1] }),
        },
      ],
    ]);
    const upkeep = await start(store, { config });
    const { report } = await upkeep.run(AUDIT);
    expect(upkeep.pages).toEqual([]);
    expect(report).toMatchObject({
      entities: 41,
      properties: {
        n: { types: { integer: 20, string: 20 }, indexed: 20, unindexed: 20, missing: 1 },
        owner: { types: { integer: 40, key: 1 }, dangling: 2 },
        body: { unindexed: 1, tooLongToIndex: 1, missing: 40 },
        "o.tags": { types: { list: 1, string: 1, integer: 1 }, unindexed: 1 },
      },
      dangling: [
        { key: ["Item", 5], property: "owner", target: ["User", 2] },
        { key: ["Item", "big"] },
      ],
      backfill: {
        type: "backfill",
        kind: "Item",
        index: ["n", "o"],
        defaults: { body: null, n: null },
      },
    });
    expect([report.largest.length, report.largest[0].key]).toEqual([10, ["Item", "big"]]);
  },
);

it("prints a command that a shell reads back, after which queries see every entity", async () => {
  const odd = "it's $(a), b";
  await store.put([[["Item", 1], { [odd]: unindexed(1) }], [["Item", 2]]]);
  const { url, run } = await startUpkeep(store);
  const [, command] = /upkeep (backfill .*)/.exec(
    (await cli(["audit", "Item", "--url", url])).stdout,
  );
  const words = execFileSync("sh", ["-c", `printf '%s\\n' ${command}`], { encoding: "utf8" })
    .trim()
    .split("\n");
  expect((await cli([...words, "--url", url])).code).toBe(0);
  expect(
    await store.ids("Item", { order: [{ property: { name: odd }, direction: "ASCENDING" }] }),
  ).toEqual([2, 1]);
  expect((await run(AUDIT)).report.backfill).toBeUndefined();
});

it("advises no index for what is unindexed on purpose, and says why", async () => {
  const onPurpose = {
    body: longText("short"),
    zip: compressed("AAE="),
    by: user("a@x"),
    embedding: vector(0.5),
    "log.text": longText("short"),
    bio: unindexed("short"),
  };
  await store.put([
    [["Item", 1], { ...onPurpose, "log.level": unindexed(1), n: unindexed(1) }],
    [["Item", 2], { body: unindexed(null), n: 1 }],
  ]);
  const upkeep = await startUpkeep(store, { config: { kinds: { Item: { unindexed: ["bio"] } } } });
  const { properties, backfill } = (await upkeep.run(AUDIT)).report;
  expect([backfill.index, backfill.defaults]).toEqual([["log.level", "n"], undefined]);
  expect(properties).toMatchObject({
    body: { meanings: { "long text": 1 } },
    zip: { meanings: { "compressed blob": 1 } },
    by: { meanings: { user: 1 } },
    embedding: { meanings: { vector: 1 } },
    bio: { unindexedInConfig: true },
  });
  const { stdout } = await cli(["audit", "Item", "--url", upkeep.url]);
  expect(stdout).toContain(
    "body is stored as long text in 1 of them. Its library leaves that unindexed on purpose",
  );
  expect(stdout).toContain("bio is listed as unindexed in the config");
  expect((await upkeep.run(backfill)).counts).toMatchObject({ changed: 1, failed: 0 });
  expect(await store.get(["Item", 1])).toEqual({ ...onPurpose, "log.level": 1, n: 1 });
});

it("stays exact for the properties that it lists when there are too many", async () => {
  const wide = (from) => Object.fromEntries(range(1500, (i) => [`p${(from + i) % 3000}`, 1]));
  await store.put(range(4, (i) => [["Item", i + 1], wide(i * 1500)]));
  const { report } = await (await startUpkeep(store, { pageSize: 1 })).run(AUDIT);
  expect(report.truncated).toBe(true);
  expect(
    new Set(
      Object.values(report.properties).map((each) => `${each.indexed} ${each.types.integer}`),
    ),
  ).toEqual(new Set(["2 2"]));
});
