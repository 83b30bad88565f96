import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { readIndexFile } from "../../../shared/indexes/index-file.ts";
import { unindexed } from "../../support/awkward.ts";
import { range, useStore } from "../../support/stores.ts";
import { counts, startUpkeep } from "../../support/upkeep.ts";
import { put, statusesOf, write } from "../../support/writes.ts";

const indexes = readIndexFile(join(import.meta.dirname, "../../support/index.yaml"));
const nested = (depth) => (depth === 0 ? 1 : { a: nested(depth - 1) });

describe("Datastore's limits", () => {
  const store = useStore();

  it.each([
    [
      "size",
      (over) => ({ a: unindexed("a".repeat(over ? 1_000_000 : 900_000)) }),
      { set: { b: unindexed("b".repeat(100_000)) } },
      "bytes, and Datastore takes at most 1048572",
    ],
    [
      "index entries",
      (over) => ({ a: range(over ? 19_999 : 19_998) }),
      { set: { b: 1 } },
      "20001 index entries",
    ],
    [
      "composite index entries",
      (over) => ({ group: range(over ? 100 : 90) }),
      { set: { n: range(100) } },
      "20301 index entries",
    ],
    [
      "indexed length",
      (over) => ({ a: unindexed("a".repeat(over ? 1501 : 1500)) }),
      { index: ["a"] },
      "too long to index",
    ],
    [
      "nesting",
      (over) => ({ a: nested(over ? 20 : 19) }),
      { rename: { a: "b.a" }, defaults: { b: {} } },
      "nested more than 20 deep",
    ],
  ])("fail the same entities in a dry run as in the real one: %s", async (_, item, edit, cause) => {
    await store.put([
      [["Item", 1], item(false)],
      [["Item", 2], item(true)],
    ]);
    const before = await store.get(["Item", 2]);
    const upkeep = await startUpkeep(store, { indexes });
    for (const dryRun of [true, false])
      expect(await upkeep.run({ type: "backfill", kind: "Item", ...edit, dryRun })).toMatchObject({
        counts: counts(1, 0, 1),
        failures: [{ key: ["Item", 2], cause: expect.stringContaining(cause) }],
      });
    expect(await store.get(["Item", 2])).toEqual(before);
  });

  it("count equal elements of a list once, as Datastore does", async () => {
    const upkeep = await startUpkeep(store);
    const results = await write(upkeep, [
      put(["Item", 1], { a: range(20_001, () => 1) }),
      put(["Item", 2], { a: range(20_001) }),
    ]);
    expect(statusesOf(results)).toEqual(["created", "INVALID_ARGUMENT"]);
    expect(upkeep.pages).toHaveLength(1);
  });
});
