import fc from "fast-check";
import { expect, it } from "vitest";
import { Selector } from "../../../shared/selection/ranges/selector.ts";
import { selectionSource } from "../../../shared/selection/sources/selection-source.ts";
import { conditionFromJson, holds } from "../../../shared/selection/where/conditions.ts";
import { at, unindexed } from "../../support/awkward.ts";
import { range, useStore } from "../../support/stores.ts";

const store = useStore();
const numbers = fc.constantFrom(
  -1,
  0,
  1,
  2,
  1.5,
  -0.5,
  ...["-0", 0, 2, 2 ** 53, 1e30, "Infinity"].map(($double) => ({ $double })),
  { $int: "9007199254740993" },
);
const ordered = fc.oneof(
  numbers,
  fc.constantFrom(
    "",
    "a",
    "b",
    "😀",
    at("1970-01-01T00:00:00Z"),
    at("1970-01-01T00:00:00.000002Z"),
  ),
);
const scalar = fc.oneof(
  { arbitrary: ordered, weight: 5 },
  fc.constantFrom(null, true, { $double: "NaN" }, { $blob: "YQ==" }),
);
const element = fc.oneof({ arbitrary: scalar, weight: 6 }, scalar.map(unindexed));
const value = fc.oneof({ arbitrary: element, weight: 2 }, fc.array(element, { maxLength: 3 }));
const condition = fc.oneof(
  fc.tuple(fc.constant("n"), fc.constantFrom("<", "<=", ">", ">="), ordered),
  fc.tuple(fc.constantFrom("group", "n"), fc.constantFrom("=", "!="), scalar),
  fc.tuple(
    fc.constantFrom("group", "n"),
    fc.constantFrom("in", "not-in"),
    fc.array(scalar, { minLength: 1, maxLength: 4 }),
  ),
);

it("finds through the indexes, each once, just the entities that meet the conditions", async () => {
  const rows = fc.sample(fc.record({ group: value, n: value }, { requiredKeys: [] }), {
    numRuns: 150,
    seed: 1,
  });
  await store.put(rows.map((properties, i) => [["Item", i + 1], properties]));
  let matched = 0;
  const check = async (where, sizes) => {
    const ranges = where.filter(([, op]) => /[<>]/.test(op));
    const typeOf = ([, , operand]) =>
      typeof operand === "string" ? "text" : operand.$timestamp ? "time" : "number";
    fc.pre(new Set(ranges.map(typeOf)).size <= 1);
    const source = selectionSource(new Selector({ kind: "Item", where }, store.home));
    const found = [];
    for (let segments = await source.open(store.db), turn = 0; segments.length > 0; turn++) {
      const page = await source.read(store.db, segments, 20 + sizes[turn % sizes.length]);
      const { rows: read, rest } = page.take(Math.min(page.size, 2 * sizes[turn % sizes.length]));
      found.push(...read.filter(source.matches).map(({ entity }) => Number(entity.key.path[0].id)));
      segments = JSON.parse(JSON.stringify(rest));
    }
    const meets = (id) =>
      where.every((each) =>
        holds(conditionFromJson(each, store.home), store.entity(["Item", id], rows[id - 1]), false),
      );
    expect(found.sort((a, b) => a - b)).toEqual(range(rows.length, (i) => i + 1).filter(meets));
    matched += found.length;
  };
  const sizes = fc.array(fc.integer({ min: 1, max: 30 }), { minLength: 1, maxLength: 4 });
  await fc.assert(
    fc.asyncProperty(fc.array(condition, { minLength: 1, maxLength: 3 }), sizes, check),
    { seed: 2, numRuns: 200 },
  );
  expect(matched).toBeGreaterThan(1000);
});
