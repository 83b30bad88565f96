import { readFileSync } from "node:fs";
import { join } from "node:path";
import { it } from "vitest";
import { vector } from "../../support/awkward.ts";
import { ROOT } from "../../support/cli.ts";
import { expectEdits } from "../../support/edits.ts";
import { useStore } from "../../support/stores.ts";

const store = useStore();
const [NAN, INFINITY] = [{ $double: "NaN" }, { $double: "Infinity" }];

it("fails the entity for which a transform computes NaN or an infinity", () =>
  expectEdits(
    store,
    { transform: ({ properties }) => ({ set: { gross: properties.net * 1.5 } }) },
    [
      [{ net: 3 }, { net: 3, gross: 4.5 }],
      [{ gross: 7 }, '"gross" would become NaN'],
      [{ net: { $double: 1.7e308 } }, '"gross" would become Infinity'],
      [{ net: NAN }, '"gross" would become NaN'],
      [{ gross: INFINITY }, '"gross" would become NaN'],
      [{ gross: NAN }],
    ],
  ));

it("finds one wherever it is, and names the property", () => {
  const slips = [
    [{ set: { o: { list: [1, { n: Number.NaN }] } } }, '"o.list.n" would become NaN'],
    [{ set: { v: [1, -Infinity] } }, '"v" would become -Infinity'],
    [{ set: { n: { $value: Number.NaN, unindexed: true } } }, '"n" would become NaN'],
    [{ set: { n: { $double: Number.NaN } } }, '"n" would become NaN'],
    [{ set: { a: NAN, n: Number.NaN } }, '"n" would become NaN'],
    [{ set: { held: [Number.NaN, Number.NaN] } }, '"held" would become NaN'],
    [{ put: [{ key: ["Copy", 1], properties: { n: Number.NaN } }] }, '"n" would become NaN'],
  ];
  return expectEdits(
    store,
    { transform: ({ key }) => slips[key[1] - 1][0] },
    slips.map(([, cause]) => [{ v: vector(0.5), held: [NAN, 1] }, cause]),
  );
});

it("stores one that is tagged, or that the property already held", () => {
  const transform = ({ properties: { o } }) => ({
    set: { limit: INFINITY, list: [NAN], o: { ...o, readings: [2.5, ...o.readings] } },
  });
  return expectEdits(store, { transform }, [
    [
      { o: { n: NAN, readings: [NAN] } },
      { limit: INFINITY, list: [NAN], o: { n: NAN, readings: [2.5, NAN] } },
    ],
  ]);
});

it.each([
  ["docs/backfilling.md", /addTax: (.*?),\n {2}fanOut/s],
  ["upkeep.config.ts", /addTax: (.*),/],
])("has an example in %s that passes over an entity without a price", (file, pattern) => {
  const [, source] = pattern.exec(readFileSync(join(ROOT, file), "utf8"));
  return expectEdits(store, { transform: new Function(`return ${source}`)() }, [
    [{ price: 10 }, { price: 12.5 }],
    [{ price: null }],
    [{}],
  ]);
});
