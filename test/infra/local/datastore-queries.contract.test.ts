/** What Upkeep relies on when it reads. A test skips an emulator only where that departs from Google's docs. */
import { expect, it } from "vitest";
import { allOf, filter, KEYS_ONLY } from "../../../shared/datastore/wire/filters.ts";
import { at, unindexed } from "../../support/awkward.ts";
import { EMBEDDED, FIRESTORE, LEGACY, onEveryStore, range } from "../../support/stores.ts";

onEveryStore("queries", (store) => {
  const except = (...names) => it.skipIf(names.includes(store.name));
  const is = (name, op, json) => filter(name, op, store.value(json));
  const where = (...filters) => ({ filter: allOf(filters.map((each) => is(...each))) });
  const by = (...names) => ({
    order: names.map((name) => ({
      property: { name: name.replace("-", "") },
      direction: name.startsWith("-") ? "DESCENDING" : "ASCENDING",
    })),
  });
  const select = (...names) => ({ projection: names.map((name) => ({ property: { name } })) });
  const named = (values) =>
    store.put(Object.entries(values).map(([name, n]) => [["Item", name], { n }]));
  const twelve = () =>
    store.put(range(12, (i) => [["Item", i + 1], { n: i % 4, group: i % 2, color: i % 3 }]));
  const run = async (query) => {
    const request = {
      ...store.target,
      partitionId: store.home,
      query: { kind: [{ name: "Item" }], ...query },
    };
    return (await store.rpc.runQuery(request)).batch;
  };

  it("sorts keys by path, with ids before names", async () => {
    const paths = [
      ["A", 1, "Item", "z"],
      ["Item", 2],
      ["Item", 2, "Item", 1],
      ["Item", 10],
      ["Item", "10"],
      ["Item", "a"],
      ["Item", "ø"],
      ["Item", "😀"],
    ];
    await store.put(paths.toReversed().map((path) => [path]));
    expect(await store.ids("Item", KEYS_ONLY)).toEqual(paths.map((path) => path.at(-1)));
    expect(
      await store.ids(
        "Item",
        where(
          ["__key__", "GREATER_THAN", { $key: ["Item", 2] }],
          ["__key__", "LESS_THAN_OR_EQUAL", { $key: ["Item", "10"] }],
        ),
      ),
    ).toEqual([1, 10, "10"]);
    expect(
      await store.ids("Item", where(["__key__", "GREATER_THAN", { $key: ["B", 1] }])),
    ).toHaveLength(7);
  });

  it("sorts types in bands, with timestamps among the integers", async () => {
    const values = {
      a: null,
      b: 5,
      c: at("1970-01-01T00:00:00.000006Z"),
      d: 7,
      e: false,
      f: "text",
      g: -1.5,
      h: { $geo: [1, 2] },
      i: { $key: ["K", 1] },
    };
    await named(values);
    expect(await store.ids("Item", by("n"))).toEqual(Object.keys(values));
    expect(await store.ids("Item", where(["n", "LESS_THAN", at("2020-01-01T00:00:00Z")]))).toEqual([
      "a",
      "b",
      "c",
      "d",
    ]);
  });

  it("treats an integer and a timestamp of as many microseconds as one index value", async () => {
    const six = at("1970-01-01T00:00:00.000006Z");
    await named({ a: 6, b: six, c: 6, d: { $double: 6 } });
    expect(await store.ids("Item", by("n"))).toEqual(["a", "b", "c", "d"]);
    expect(await store.ids("Item", where(["n", "EQUAL", six]))).toEqual(["a", "b", "c"]);
    expect(await store.ids("Item", where(["n", "EQUAL", 6]))).toEqual(["a", "b", "c"]);
  });

  it("sorts -0 below 0, and NaN above every double", async () => {
    await named({
      a: { $double: 0 },
      b: { $double: "-0" },
      c: { $double: 0 },
      d: { $double: "NaN" },
      e: { $double: "-Infinity" },
    });
    expect(await store.ids("Item", by("n"))).toEqual(["e", "b", "a", "c", "d"]);
    expect(await store.ids("Item", where(["n", "EQUAL", { $double: 0 }]))).toEqual(["a", "c"]);
  });

  it("treats a blob and a string of the same bytes as one index value", async () => {
    await named({ a: "b", b: { $blob: "Yg==" }, c: "b", d: "a", e: { $blob: "Yw==" } });
    expect(await store.ids("Item", by("n"))).toEqual(["d", "a", "b", "c", "e"]);
    expect(await store.ids("Item", where(["n", "EQUAL", "b"]))).toEqual(["a", "b", "c"]);
  });

  it("leaves out entities whose property is absent or unindexed", async () => {
    await store.put([
      [["Item", 1], { n: 1 }],
      [["Item", 2], { n: unindexed(1) }],
      [["Item", 3], {}],
    ]);
    expect(await store.ids("Item", where(["n", "EQUAL", 1]))).toEqual([1]);
    expect(await store.ids("Item", by("n"))).toEqual([1]);
  });

  except(FIRESTORE)("matches a list by any one element, once", async () => {
    await named({ a: [1, 9], b: [4, 5], d: 6 });
    expect(await store.ids("Item", where(["n", "GREATER_THAN", 3], ["n", "LESS_THAN", 7]))).toEqual(
      ["b", "d"],
    );
    expect(await store.ids("Item", where(["n", "EQUAL", 1], ["n", "EQUAL", 9]))).toEqual(["a"]);
    expect(await store.ids("Item", by("-n"))).toEqual(["a", "d", "b"]);
  });

  except(FIRESTORE)("indexes an embedded entity under dotted names", async () => {
    await store.put([
      [["Item", 1], { e: { n: 1 } }],
      [["Item", 2], { "e.n": 1 }],
      [["Item", 3], { e: unindexed({ n: 1 }) }],
      [["Item", 4], { e: [{ n: 1 }] }],
    ]);
    expect(await store.ids("Item", where(["e.n", "EQUAL", 1]))).toEqual([1, 2, 4]);
  });

  it("joins equalities with each other and with a key range", async () => {
    await twelve();
    const equalities = [
      ["group", "EQUAL", 0],
      ["color", "EQUAL", 0],
    ];
    expect(await store.ids("Item", where(...equalities))).toEqual([1, 7]);
    expect(
      await store.ids(
        "Item",
        where(...equalities, ["__key__", "GREATER_THAN", { $key: ["Item", 1] }]),
      ),
    ).toEqual([7]);
  });

  it("finds descendants at any depth, of one kind or of all", async () => {
    const paths = [
      ["P", 1],
      ["P", 1, "Item", 2],
      ["P", 1, "Q", 1, "Item", 3],
      ["P", 2, "Item", 4],
    ];
    await store.put(paths.map((path, i) => [path, { n: -i }]));
    const under = where(["__key__", "HAS_ANCESTOR", { $key: ["P", 1] }]);
    expect(await store.ids("Item", under)).toEqual([2, 3]);
    expect(await store.ids(undefined, under)).toEqual([1, 2, 3]);
    expect(await store.ids(undefined)).toEqual([1, 2, 3, 4]);
    expect(await store.ids("Item", { ...under, ...by("n") })).toEqual([3, 2]);
  });

  it("serves composite indexes, alone and merged", async () => {
    await twelve();
    expect(await store.ids("Item", where(["group", "EQUAL", 1], ["n", "GREATER_THAN", 1]))).toEqual(
      [4, 8, 12],
    );
    expect((await store.ids("Item", by("group", "-n"))).map((id) => (id - 1) % 4).join("")).toBe(
      "222000333111",
    );
    expect(
      await store.ids("Item", {
        ...where(["group", "EQUAL", 0], ["color", "EQUAL", 1]),
        ...by("n"),
      }),
    ).toEqual([5, 11]);
    expect((await store.ids("Item", by("-__key__"))).slice(0, 2)).toEqual([12, 11]);
  });

  except(FIRESTORE)("refuses a query whose composite index is not declared", async () => {
    for (const query of [
      where(["size", "EQUAL", 1], ["n", "LESS_THAN", 1]),
      by("n", "color"),
      select("n", "size"),
    ]) {
      await expect(run(query)).rejects.toMatchObject({ status: "FAILED_PRECONDITION" });
    }
  });

  it.each([["n"], ["-n"], ["__key__"]])(
    "pages by cursor in %s order with no gap or repeat",
    async (order) => {
      await twelve();
      const paged = [];
      for (let startCursor, more = true; more; ) {
        const batch = await run({ ...by(order), startCursor, limit: { value: 5 } });
        paged.push(...batch.entityResults.map(({ entity }) => Number(entity.key.path[0].id)));
        startCursor = batch.endCursor;
        more = batch.entityResults.length > 0;
      }
      expect(paged).toEqual(await store.ids("Item", by(order)));
      expect(paged).toHaveLength(12);
    },
  );

  except(FIRESTORE)(
    "breaks ties by ascending key in a descending sort, within its bounds",
    async () => {
      await twelve();
      const query = {
        ...where(["n", "LESS_THAN", 3], ["n", "GREATER_THAN_OR_EQUAL", 1]),
        ...by("-n"),
      };
      expect(await store.ids("Item", query)).toEqual([3, 7, 11, 2, 6, 10]);
    },
  );

  it("skips an offset and stops at an end cursor", async () => {
    await twelve();
    const batch = await run({ offset: 3, limit: { value: 2 } });
    expect(batch.skippedResults).toBe(3);
    expect(batch.entityResults.map(({ entity }) => entity.key.path[0].id)).toEqual(["4", "5"]);
    expect(await store.ids("Item", { endCursor: batch.endCursor })).toEqual([1, 2, 3, 4, 5]);
  });

  it("projects a row for each element, with a timestamp as an integer", async () => {
    await named({ a: ["y", "x"], b: at("1970-01-01T00:00:01Z") });
    const rows = await store.rows("Item", { ...select("n"), ...by("n") });
    expect(rows.map(({ entity }) => entity.properties.n)).toMatchObject([
      { integerValue: "1000000", meaning: 18 },
      { stringValue: "x" },
      { stringValue: "y" },
    ]);
  });

  it("gives the first entity of each distinct value", async () => {
    await twelve();
    expect(
      await store.ids("Item", { ...select("n"), ...by("n"), distinctOn: [{ name: "n" }] }),
    ).toEqual([1, 2, 3, 4]);
  });

  except(LEGACY)("answers IN, NOT_IN, != and OR", async () => {
    await twelve();
    const sorted = async (query) => (await store.ids("Item", query)).sort((a, b) => a - b);
    expect(await sorted(where(["n", "IN", [3, 0]]))).toEqual([1, 4, 5, 8, 9, 12]);
    expect(await sorted(where(["n", "NOT_IN", [0, 1, 3]]))).toEqual([3, 7, 11]);
    expect(await sorted(where(["group", "NOT_EQUAL", 0]))).toEqual([2, 4, 6, 8, 10, 12]);
    const filters = [is("n", "EQUAL", 0), is("color", "EQUAL", 0)];
    expect(await sorted({ filter: { compositeFilter: { op: "OR", filters } } })).toEqual([
      1, 4, 5, 7, 9, 10,
    ]);
    expect(await store.ids("Item", { ...where(["n", "IN", [3, 0]]), ...by("n") })).toEqual([
      1, 5, 9, 4, 8, 12,
    ]);
  });

  except(LEGACY)("counts, sums and averages", async () => {
    await twelve();
    const nestedQuery = { kind: [{ name: "Item" }], ...where(["n", "GREATER_THAN", 1]) };
    const property = { name: "n" };
    const aggregations = [
      { alias: "c", count: {} },
      { alias: "s", sum: { property } },
      { alias: "a", avg: { property } },
    ];
    const { batch } = await store.rpc.runAggregationQuery({
      ...store.target,
      partitionId: store.home,
      aggregationQuery: { nestedQuery, aggregations },
    });
    expect(store.plain({ properties: batch.aggregationResults[0].aggregateProperties })).toEqual({
      c: 6,
      s: 15,
      a: 2.5,
    });
    expect(await store.db.count(store.home, nestedQuery, 4)).toBe(4);
  });

  except(FIRESTORE)("lists kinds, namespaces and indexed properties", async () => {
    await store.put([
      [["B", 1], { n: 1, u: unindexed(1) }],
      [["A", 1]],
      [{ namespace: "other", path: ["C", 1] }],
    ]);
    expect(await store.ids("__kind__", KEYS_ONLY)).toEqual(["A", "B"]);
    expect(await store.ids("__namespace__", KEYS_ONLY)).toEqual([1, "other"]);
    expect(await store.ids("__property__", KEYS_ONLY)).toEqual(["n"]);
  });

  except(FIRESTORE)("samples keys by __scatter__", async () => {
    await store.put(range(2000, (i) => [["Item", i + 1]]));
    const sample = await store.ids("Item", { ...KEYS_ONLY, ...by("__scatter__") });
    expect(sample.length).toBeGreaterThan(3);
    expect(sample).not.toEqual(sample.toSorted((a, b) => a - b));
  });

  it.runIf(store.name === EMBEDDED)("orders index rows of any legal length", async () => {
    const long = (end) => "x".repeat(1499) + end;
    const rows = [..."dbca"].flatMap((n) =>
      [..."21"].map((id) => [["P", long("p"), "Item", long(n + id).slice(1)], { n: long(n) }]),
    );
    await store.put(rows);
    const ends = async (query) =>
      (await store.ids("Item", query)).map((name) => name.slice(-2)).join();
    expect(await ends()).toBe("a1,a2,b1,b2,c1,c2,d1,d2");
    expect(await ends(where(["n", "GREATER_THAN", long("a")], ["n", "LESS_THAN", long("d")]))).toBe(
      "b1,b2,c1,c2",
    );
    expect(await ends(by("-n"))).toBe("d1,d2,c1,c2,b1,b2,a1,a2");
  });
});
