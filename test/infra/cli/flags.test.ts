import { expect, it } from "vitest";
import { assignments, conditions, keys, names } from "../../../infra/cli/options/flags.ts";

it.each([
  ["status = open", ["status", "=", "open"]],
  ["age>=18", ["age", ">=", 18]],
  ["zip = 00501", ["zip", "=", "00501"]],
  ["code=0E8", ["code", "=", "0E8"]],
  ['n != "5"', ["n", "!=", "5"]],
  ["n = 9007199254740993", ["n", "=", { $int: "9007199254740993" }]],
  ['tag not-in ["a=b", 1]', ["tag", "not-in", ["a=b", 1]]],
  ["logged in at < 5", ["logged in at", "<", 5]],
  ["note = is missing", ["note", "=", "is missing"]],
  ['band = "rock and roll"', ["band", "=", "rock and roll"]],
  ["email missing", ["email", "missing"]],
  ['["a=b", "=", null]', ["a=b", "=", null]],
])("reads the condition %s", (text, condition) => expect(conditions(text)).toEqual([condition]));

it.each(["status", "status =", "= 5", "tag in a,b", 'tag = ["a"', ""])(
  "refuses the condition %j",
  (text) => expect(() => conditions(text)).toThrow(),
);

it.each([
  "status != 'open'",
  "status != open and n > 100",
  "a != 1 OR b",
  "a != x && b",
  "a != x,b=y",
])("refuses %j, which as text would match everything", (text) =>
  expect(() => conditions(text)).toThrow("double quotes"),
);

it("refuses a bare time in a range, which would be compared as text", () => {
  expect(() => conditions("at < 2024-01-01T00:00:00Z")).toThrow("$timestamp");
  expect(conditions('at < "2024-01-01"')).toEqual([["at", "<", "2024-01-01"]]);
});

it("adds repeated flags up", () => {
  expect(keys('[["A", 2], ["A", "b"]]', keys('["A", 1]'))).toEqual([
    ["A", 1],
    ["A", 2],
    ["A", "b"],
  ]);
  expect(names('["c,d"]', names("a, b"))).toEqual(["a", "b", "c,d"]);
  expect(assignments('{"b": 3.0}', assignments("a=x=y"))).toEqual({ a: "x=y", b: { $double: 3 } });
  expect(() => assignments("a=2", { a: 1 })).toThrow("already given");
});
