import fc from "fast-check";
import { expect, it } from "vitest";
import { entityToJson } from "../../../shared/datastore/values/entity-json.ts";
import { NOWHERE } from "../../../shared/datastore/values/key-json.ts";
import { integerValue } from "../../../shared/datastore/wire/values.ts";
import { parsedRecords, recordsIn } from "../../../shared/files/parsing/records.ts";
import { convert } from "../../../shared/files/typing/column.ts";
import { readDate } from "../../../shared/files/typing/dates.ts";
import { readNumber } from "../../../shared/files/typing/numbers.ts";
import { parseJson } from "../../../shared/input/json.ts";
import { readTime } from "../../../shared/input/time.ts";
import { whole } from "../../support/properties.ts";

const SEEDED = { seed: 11, numRuns: 3000 };
const textOf = (units, maxLength, minLength = 0) =>
  fc.string({ unit: fc.constantFrom(...units), minLength, maxLength, size: "max" });

function outcomeOf(act) {
  try {
    return act();
  } catch ({ message }) {
    return { message };
  }
}

async function* inPieces(text, length) {
  for (let at = 0; at < text.length; at += length) yield text.slice(at, at + length);
}

async function collected(groups) {
  const records = [];
  try {
    for await (const some of groups) records.push(...some);
    return records;
  } catch ({ code, message }) {
    // The library drops the records that it holds when it fails, so only an error's cause is sure.
    return { code, cause: message.includes("closing quote") ? message : message.split(": ")[1] };
  }
}

it("cuts a table into the records that the library finds, wherever its pieces end", async () => {
  const tidy = fc.oneof(
    textOf("ab1é", 3),
    textOf(["a", '""', ",", "\t", "\n", " "], 3).map((text) => `"${text}"`),
  );
  const cell = fc.oneof({ arbitrary: tidy, weight: 12 }, textOf('a", \t\u00a0\ufeff\u0085\0', 4));
  const rows = fc.array(fc.array(cell, { minLength: 1, maxLength: 3 }), { maxLength: 5 });
  const cuts = async (table, delimiter, end, length) => {
    const text = table.map((cells) => cells.join(delimiter)).join("\n") + end;
    expect(await collected(recordsIn(inPieces(text, length), delimiter))).toEqual(
      await collected(parsedRecords(inPieces(text, length), delimiter, 1)),
    );
  };
  await fc.assert(
    fc.asyncProperty(
      rows,
      fc.constantFrom(",", "\t", ";", " "),
      fc.constantFrom("", "\n"),
      whole(1, 40),
      cuts,
    ),
    { ...SEEDED, numRuns: 1000 },
  );
});

it("numbers the lines of a long table that turns untidy", async () => {
  const tidy = '1,"two\nlines"\n'.repeat(8000);
  const read = (rest) => recordsIn(inPieces(tidy + rest + tidy, 5000), ",");
  const records = await collected(read(" a , b\n"));
  expect([records.length, records[8000], records.at(-1).line]).toEqual([
    16_001,
    { line: 16_001, cells: ["a", "b"] },
    32_000,
  ]);
  expect((await collected(read('"a" b\n'))).cause).toMatch(/^line 16001: a quoted cell/);
});

it("reads a bare number as it reads any other", () => {
  const numbers = fc.tuple(
    fc.constantFrom("", "-"),
    textOf("0019", 17, 1),
    fc.option(textOf("005", 5)),
  );
  const reads = ([sign, digits, fraction], decimal) => {
    const rest = fraction === null ? "" : `.${fraction}`;
    // A full-width digit means the same, and takes the long way.
    const wide = digits.replace(/\d/, (digit) => String.fromCharCode(0xff10 + Number(digit)));
    expect(readNumber(sign + digits + rest, decimal)).toEqual(
      readNumber(sign + wide + rest, decimal),
    );
    const integer = (text) => convert("n", text, { type: "integer" }, true, undefined);
    if (digits.length < 19) expect(integer(sign + digits)).toEqual(integer(`${sign}${digits}.0`));
  };
  fc.assert(fc.property(numbers, fc.constantFrom(".", ","), reads), SEEDED);
});

it("reads a time in UTC as it reads any other", () => {
  const digits = (length, number) => number.map((n) => String(n).padStart(length, "0"));
  const two = (min, max) => digits(2, whole(min, max));
  const year = digits(4, fc.oneof(whole(0, 9999), fc.constantFrom(1900, 2000, 2024)));
  const day = fc.oneof(two(0, 32), two(28, 31));
  const parts = fc.tuple(
    year,
    two(0, 13),
    day,
    two(0, 24),
    two(0, 60),
    two(0, 60),
    textOf("0007", 7),
  );
  const reads = ([y, month, d, h, minute, s, fraction]) => {
    const text = `${y}-${month}-${d}T${h}:${minute}:${s}${fraction && `.${fraction}`}`;
    expect(readTime(`${text}Z`)).toEqual(readTime(`${text}+00:00`));
    expect(readDate(`${text}Z`, "dmy", "Asia/Tokyo")).toEqual(
      readDate(`${text}+00:00`, "dmy", "Asia/Tokyo"),
    );
  };
  fc.assert(fc.property(parts, reads), SEEDED);
});

it("parses compact JSON as it parses any other", () => {
  const scalar = fc.constantFrom(
    ...'0 -0 3 3.0 1.5 1.50 1e2 1e+21 1e-7 1e999 9007199254740991 9007199254740992 -9007199254740993 null true "" "é😀" "\\ud800" "\ud800" "\\n"'.split(
      " ",
    ),
  );
  const name = fc.constantFrom(
    "a",
    "b",
    "7",
    "$int",
    "$double",
    "$geo",
    "__proto__",
    "\\u005f_proto__",
    "constructor",
  );
  const { container } = fc.letrec((tie) => {
    const value = fc.oneof({ maxDepth: 3 }, scalar, tie("container"));
    const field = fc.tuple(name, value).map(([key, json]) => `"${key}":${json}`);
    return {
      container: fc.oneof(
        fc.array(value, { maxLength: 2 }).map((items) => `[${items}]`),
        fc.array(field, { maxLength: 2 }).map((fields) => `{${fields}}`),
      ),
    };
  });
  const deep = whole(99, 103).map((depth) => `${"[".repeat(depth)}1${"]".repeat(depth)}`);
  const parses = (text) => {
    // With a space at its end, it is not as `JSON.stringify` would write it.
    expect(outcomeOf(() => parseJson(text))).toEqual(outcomeOf(() => parseJson(`${text} `)));
  };
  fc.assert(fc.property(fc.oneof({ arbitrary: container, weight: 50 }, deep), parses), SEEDED);
});

it("spells a property that is named __proto__, so that a write can refuse it", () => {
  const key = { partitionId: NOWHERE, path: [{ kind: "Item", id: "1" }] };
  const { properties } = entityToJson({ key, properties: { ["__proto__"]: integerValue(1) } });
  expect(JSON.stringify(properties)).toBe('{"__proto__":1}');
});
