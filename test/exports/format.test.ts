import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { entityFromJson, entityToJson } from "../../shared/datastore/values/entity-json.ts";
import { Malformed } from "../../shared/datastore/wire/protobuf.ts";
import { crc32c } from "../../shared/files/managed/crc32c.ts";
import { decodeEntity } from "../../shared/files/managed/legacy-entity.ts";
import { readLog } from "../../shared/files/managed/log.ts";
import { AWKWARD, unindexed } from "../support/awkward.ts";
import { folderWith } from "../support/cli.ts";
import { BLOCK, bytes, encode, group, int, property, writeLog } from "./write.mjs";

const SEEDED = { seed: 1, numRuns: 100 };

async function recordsIn(path) {
  const records = [];
  for await (const some of readLog(path)) records.push(...some.map((record) => record.bytes));
  return records;
}

describe("a log", () => {
  const filled = (lengths) => lengths.map((length, i) => Buffer.alloc(length, i + 1));
  const logOf = (lengths, options) => {
    const path = join(folderWith(), "output-0");
    writeLog(path, filled(lengths), options);
    return path;
  };
  const faultOf = (path, content) => {
    writeFileSync(path, content);
    return recordsIn(path).then(
      (records) => `${records.length} records`,
      ({ message }) => message.slice(path.length + 1),
    );
  };

  it("has the checksum of the standard's example", () =>
    expect(crc32c(Buffer.from("123456789"), 0, 9)).toBe(0xe3069283));

  it("gives back records that end anywhere in a block, padded or not", async () => {
    const path = join(folderWith(), "output-0");
    const length = fc.oneof(
      fc.nat(50),
      fc.integer({ min: BLOCK - 22, max: BLOCK + 1 }),
      fc.nat(10 * BLOCK),
    );
    const returns = async (lengths, padded) => {
      const records = filled(lengths);
      writeLog(path, records, { padded });
      const read = await recordsIn(path);
      expect(read.map((record, i) => record.equals(records[i]))).toEqual(records.map(() => true));
    };
    await fc.assert(
      fc.asyncProperty(fc.array(length, { maxLength: 5 }), fc.boolean(), returns),
      SEEDED,
    );
  });

  it("is refused with any one byte changed", async () => {
    const path = logOf([20, 30], { padded: false });
    const whole = readFileSync(path);
    for (const [i, byte] of whole.entries())
      for (const other of [byte ^ 1, byte ^ 128])
        expect(await faultOf(path, whole.with(i, other))).toMatch(
          new RegExp(`^is (corrupt|truncated) .*offset ${i < 27 ? 0 : 27}\\b`),
        );
  });

  it.each([
    [30, "is truncated at offset 30: it ends inside the record that starts at offset 27"],
    [500, "is truncated at offset 500: it ends inside the record that starts at offset 27"],
    [BLOCK, "is truncated at offset 32768: it ends inside the record that starts at offset 27"],
    [BLOCK + 9, "is truncated at offset 32777: it ends inside the record that starts at offset 27"],
    [BLOCK + 9000, "2 records"],
  ])("cut after %i bytes %s", async (length, fault) => {
    const path = logOf([20, 40_000]);
    expect(await faultOf(path, readFileSync(path).subarray(0, length))).toContain(fault);
  });

  it.each([
    ["a block of zeros", (log) => log.fill(0, BLOCK, 2 * BLOCK), "32768: there are zeros"],
    ["only zeros", (log) => log.fill(0), "0: there are zeros"],
    [
      "zeros up to a block's end",
      (log) => log.fill(0, 27, BLOCK),
      "32768: the record there lacks its start",
    ],
    ["a zeroed header", (log) => log.fill(0, 27, 34), "27: no record starts there"],
    ["no first block", (log) => log.subarray(BLOCK), "0: the record there lacks its start"],
    [
      "a block twice",
      (log) => Buffer.concat([log.subarray(0, BLOCK), log]),
      "32768: the record before it lacks its end",
    ],
  ])("with %s is corrupt", async (_, damage, fault) => {
    const path = logOf([20, 80_000]);
    expect(await faultOf(path, damage(readFileSync(path)))).toContain(
      `is corrupt at offset ${fault}`,
    );
  });
});

describe("a legacy entity", () => {
  const home = { projectId: "old", databaseId: "", namespaceId: "" };
  const keyed = (app, ...more) =>
    Buffer.concat([
      bytes(13, bytes(13, app), bytes(14, group(1, bytes(2, "A"), int(3, 1)))),
      ...more,
    ]);
  const propertiesOf = (...entries) =>
    entityToJson(decodeEntity(keyed("old", ...entries))).properties;

  it.each([
    ["old", "old"],
    ["e~old", "old"],
    ["dev~old", "old"],
    ["s~example.com:old", "example.com:old"],
  ])("of the app %s is in the project %s", (app, projectId) =>
    expect(decodeEntity(keyed(app)).key.partitionId).toEqual({ ...home, projectId }),
  );

  it("keeps every integer, double and text", () => {
    const value = fc.oneof(
      fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((n) => ({ $int: String(n) })),
      fc.double({ noNaN: true, noDefaultInfinity: true }).map(($double) => ({ $double })),
      fc.string({ unit: "binary" }),
      fc.constant("\ufffd"),
    );
    const returns = (list) => {
      const entity = entityFromJson({ key: ["A", "\ufffd"], properties: { list } }, home, false);
      expect(decodeEntity(encode(entity))).toEqual(entity);
    };
    fc.assert(fc.property(fc.array(value), returns), SEEDED);
  });

  it("gives a blob for a string that is not UTF-8", () =>
    expect(propertiesOf(property("v", bytes(3, Buffer.from([0xe6, 0xf8]))))).toEqual({
      v: { $blob: "5vg=" },
    }));

  it("puts a stashed element back among the indexed, and drops what was computed", () => {
    const element = (n, options) => property("v", int(1, n), { inList: true, ...options });
    const entries = [
      element(1),
      element(9, { more: int(7, 1) }),
      element(3),
      element(2, { unindexed: true, more: int(6, 1) }),
      element(4, { unindexed: true, more: int(6, -1) }),
    ];
    expect(propertiesOf(...entries)).toEqual({ v: [1, 2, 3, unindexed(4)] });
  });

  it("loses no value of a name that occurs twice", () =>
    expect(propertiesOf(property("v", int(1, 1)), property("v", int(1, 2)))).toEqual({
      v: [1, 2],
    }));

  it("passes over fields that it does not know", () => {
    const unknown = [int(90, 1), bytes(91, "x"), group(92, group(93, int(1, 1)), bytes(2, "y"))];
    const entry = property("v", [int(1, 5), unknown], { more: unknown });
    expect(propertiesOf(...unknown, entry)).toEqual({ v: 5 });
  });

  it("is refused if it is nested without end", () => {
    let record = keyed("old");
    for (let i = 0; i < 300; i++)
      record = keyed("old", property("v", bytes(3, record), { meaning: 19 }));
    expect(() => decodeEntity(record)).toThrow("it is nested too deep");
  });

  it("throws nothing but Malformed, whatever its bytes", () => {
    const { body, owner, ...properties } = AWKWARD;
    const whole = encode(entityFromJson({ key: ["A", 1], properties }, home, false));
    const errors = new Set();
    for (const [i, byte] of whole.entries())
      for (const record of [whole.subarray(0, i), Buffer.from(whole).fill(~byte & 255, i, i + 1)])
        try {
          decodeEntity(record);
        } catch (error) {
          errors.add(error.constructor);
        }
    expect([...errors]).toEqual([Malformed]);
  });
});
