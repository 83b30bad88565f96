import { expect, it } from "vitest";
import { AWKWARD, at, unindexed } from "../../support/awkward.ts";
import { expectEdits } from "../../support/edits.ts";
import { useStore } from "../../support/stores.ts";
import { startUpkeep } from "../../support/upkeep.ts";

const store = useStore();
const BACKFILL = { type: "backfill", kind: "Item" };

it("sets, and keeps the index flag and everything else", () =>
  expectEdits(store, { set: { a: "new" } }, [
    [AWKWARD, { ...AWKWARD, a: "new" }],
    [{ a: unindexed(5) }, { a: unindexed("new") }],
    [{ a: "new" }],
  ]));

it("reaches nested properties, and neither nests nor flattens literal names", () =>
  expectEdits(store, { set: { "o.a": 1 }, remove: ["o.gone"], defaults: { "o.d": 0 } }, [
    [{}, { o: { a: 1, d: 0 } }],
    [{ o: { a: 2, gone: 1, d: 7 } }, { o: { a: 1, d: 7 } }],
    [
      { o: [{ gone: 1 }, { d: 7 }] },
      {
        o: [
          { a: 1, d: 0 },
          { a: 1, d: 7 },
        ],
      },
    ],
    [
      { "o.a": 2, "o.gone": 1 },
      { "o.a": 1, "o.d": 0 },
    ],
    [{ o: "text" }, "not an embedded entity"],
  ]));

it("renames with type and flags, and never over another value", () =>
  expectEdits(store, { rename: { a: "b", "o.x": "o.y", "o.up": "up" } }, [
    [{ a: AWKWARD.zipped }, { b: AWKWARD.zipped }],
    [{ a: 1, b: 1 }, { b: 1 }],
    [{ a: 1, b: 2 }, "already has another value"],
    [{ o: [{ x: 1 }, { x: 2 }] }, { o: [{ y: 1 }, { y: 2 }] }],
    [{ o: { up: AWKWARD.micros } }, { o: {}, up: AWKWARD.micros }],
    [{ o: [{ up: 1 }, { up: 2 }] }, "several members"],
    [{ b: 1 }],
  ]));

const NO = "does not convert";
it.each([
  [
    "integer",
    [
      ["42", 42],
      ["-9007199254740993", { $int: "-9007199254740993" }],
      [{ $double: 3 }, 3],
      [true, 1],
      [
        ["1", unindexed("2")],
        [1, unindexed(2)],
      ],
      [null],
      [5],
    ],
    [
      "",
      " 1",
      "1.5",
      1.5,
      "0x10",
      "9223372036854775808",
      { $double: 1e30 },
      AWKWARD.micros,
      ["1", "x"],
    ],
  ],
  [
    "double",
    [
      ["2.5", 2.5],
      [3, { $double: 3 }],
      ["1e3", { $double: 1000 }],
    ],
    [AWKWARD.big, "1,5", "NaN", "1e999", ""],
  ],
  [
    "string",
    [
      [AWKWARD.big, "9007199254740993"],
      [2.5, "2.5"],
      [false, "false"],
      [AWKWARD.micros, "2026-01-02T03:04:05.123456Z"],
    ],
    [AWKWARD.where, AWKWARD.seller],
  ],
  [
    "boolean",
    [
      ["true", true],
      [0, false],
    ],
    ["yes", 2, ""],
  ],
  [
    "timestamp",
    [
      ["2026-01-02T04:04:05.123456+01:00", AWKWARD.micros],
      ["2026-01-02", at("2026-01-02T00:00:00Z")],
    ],
    ["03/04/2026", "2026-02-30", "2026-01-02 03:04", 1700000000],
  ],
  ["timestamp:epoch-millis", [[1500, at("1970-01-01T00:00:01.500Z")]], [9e15]],
  ["integer:epoch-seconds", [[at("1970-01-01T00:01:00Z"), 60]], [AWKWARD.micros]],
])("converts to %s, and reports what would be a guess", (type, good, bad) =>
  expectEdits(store, { convert: { v: type } }, [
    ...good.map((pair) => pair.map((v) => ({ v }))),
    ...bad.map((v) => [{ v }, NO]),
    [{}],
  ]),
);

it.each([
  [{ rename: { a: "b", b: "a" } }, "also a new name"],
  [{ set: { "a.b": 1 }, remove: ["a"] }, "also in remove"],
  [{ convert: { a: "int" } }, '"integer"'],
  [{ transform: "toString" }, "there is no transform"],
  [{ set: { __key__: 1 } }, "reserved"],
])("refuses %j", async (fields, cause) => {
  expect(await (await startUpkeep(store)).refusal({ ...BACKFILL, ...fields })).toContain(cause);
});
