import fc from "fast-check";
import { expect, it } from "vitest";
import { readPath } from "../../../infra/local/datastore/storage/index-rows.ts";
import { allOf, filter } from "../../../shared/datastore/wire/filters.ts";
import { pathOrder } from "../../../shared/datastore/wire/order.ts";
import { holds, whole } from "../../support/properties.ts";
import { range, useStore } from "../../support/stores.ts";

const store = useStore();
const TESTS = {
  LESS_THAN: (a, b) => a < b,
  LESS_THAN_OR_EQUAL: (a, b) => a <= b,
  GREATER_THAN: (a, b) => a > b,
  GREATER_THAN_OR_EQUAL: (a, b) => a >= b,
  NOT_EQUAL: (a, b) => a !== b,
};

it.each([
  ["n", "ASCENDING"],
  ["n", "DESCENDING"],
  ["__key__", "ASCENDING"],
  ["__key__", "DESCENDING"],
])("bounds a scan by %s, %s, to just the rows that pass its filters", async (name, direction) => {
  const ids = range(6, (i) => i + 1);
  await store.put(ids.map((id) => [["Item", id], { n: id }]));
  const operandOf = (n) => store.value(name === "n" ? n : { $key: ["Item", n] });
  const test = fc.tuple(fc.constantFrom(...Object.keys(TESTS)), whole(1, 7));
  const cases = fc.uniqueArray(test, { minLength: 1, maxLength: 3, selector: ([op]) => op });
  for (const tests of fc.sample(cases, { seed: 2, numRuns: 40 })) {
    const passing = ids.filter((id) => tests.every(([op, n]) => TESTS[op](id, n)));
    const query = {
      filter: allOf(tests.map(([op, n]) => filter(name, op, operandOf(n)))),
      order: [{ property: { name }, direction }],
    };
    expect(await store.ids("Item", query)).toEqual(
      direction === "ASCENDING" ? passing : passing.reverse(),
    );
  }
});

it("reads any path back from its place in an index", () => {
  const id = fc.oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    fc.bigInt(-3n, 3n),
    fc.bigInt(2n ** 53n - 3n, 2n ** 53n + 3n),
  );
  const text = fc.string({ unit: fc.constantFrom("a", "~", " ", "\0", "\x01", "\x7f", "é") });
  const element = fc.oneof(
    fc.record({ kind: text, id: id.map(String) }),
    fc.record({ kind: text, name: text }),
  );
  holds([fc.array(element, { maxLength: 3 })], (path) => {
    expect(readPath(pathOrder(path))).toEqual(path);
  });
});
