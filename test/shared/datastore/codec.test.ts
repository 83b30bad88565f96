import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { protosOf } from "../../../infra/local/servers/grpc-server.ts";
import { quickCodec } from "../../../shared/datastore/codec/calls.ts";
import { pathOrder, valueOrder } from "../../../shared/datastore/wire/order.ts";

const SERVICE = protosOf("@google-cloud/datastore")["google.datastore.v1.Datastore"];
const SEEDED = { seed: 17, numRuns: 150 };

const text = fc.oneof(fc.string(), fc.string({ unit: "binary" }), fc.constant("x".repeat(20_000)));
const int64 = fc
  .oneof(
    fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    fc.bigInt(-2n, 300n),
    fc.bigInt(2n ** 53n - 3n, 2n ** 53n + 3n),
    fc.bigInt(0n, 2n ** 53n),
  )
  .map(String);
const blob = fc.uint8Array({ maxLength: 200 }).map((bytes) => Buffer.from(bytes));
const list = (item) => fc.array(item, { maxLength: 3 });
const time = fc.record({ seconds: int64, nanos: fc.nat(999_999_999) });
const key = fc.record({
  partitionId: fc.record({
    projectId: fc.constantFrom("p", "q"),
    databaseId: fc.constantFrom("", "d"),
    namespaceId: text,
  }),
  path: list(
    fc.oneof(
      fc.record({ kind: text, id: int64 }),
      fc.record({ kind: text, name: text }),
      fc.record({ kind: text }),
    ),
  ),
});
const { properties } = fc.letrec((tie) => {
  const typed = (contents) =>
    Object.entries(contents).map(([valueType, content]) =>
      fc.record({
        valueType: fc.constant(valueType),
        [valueType]: content,
        meaning: fc.constantFrom(0, 15, 22, 300, -1),
        excludeFromIndexes: fc.boolean(),
      }),
    );
  const scalars = typed({
    nullValue: fc.constant("NULL_VALUE"),
    booleanValue: fc.boolean(),
    integerValue: int64,
    doubleValue: fc.double(),
    timestampValue: time,
    keyValue: key,
    stringValue: text,
    blobValue: blob,
    geoPointValue: fc.record({ latitude: fc.double(), longitude: fc.double() }),
  });
  const containers = typed({
    entityValue: fc.record({ key: fc.option(key), properties: tie("properties") }),
    arrayValue: fc.record({ values: list(tie("value")) }),
  });
  return {
    value: fc.oneof({ maxDepth: 3 }, ...scalars, ...containers),
    properties: fc.dictionary(fc.string(), tie("value"), { maxKeys: 4, noNullPrototype: true }),
  };
});
const entity = fc.record({ key, properties });
const row = fc.record({
  entity,
  version: int64,
  cursor: blob,
  createTime: fc.option(time),
  updateTime: fc.option(time),
});
const guarded = fc.constantFrom(
  {},
  { baseVersion: "7", conflictResolutionStrategy: "FAIL" },
  { propertyMask: { paths: ["a"] } },
);
const mutation = fc
  .tuple(
    fc.oneof(
      ...["insert", "update", "upsert"].map((op) => fc.record({ [op]: entity })),
      fc.record({ delete: key }),
    ),
    guarded,
  )
  .map(([operation, guard]) => ({ ...operation, ...guard }));
const result = fc.record({
  key: fc.option(key),
  version: int64,
  conflictDetected: fc.boolean(),
  updateTime: fc.option(time),
});

/** Without what Upkeep does not read: a row's cursor, and the names of some oneofs' members. */
function plain(message) {
  if (Array.isArray(message)) return message.map(plain);
  if (typeof message !== "object" || !message || Buffer.isBuffer(message)) return message;
  const isRead = ([name, value]) =>
    !(
      ["cursor", "idType", "operation", "conflictDetectionStrategy"].includes(name) ||
      value === "STRATEGY_UNSPECIFIED"
    );
  return Object.fromEntries(
    Object.entries(message)
      .filter(isRead)
      .map(([name, value]) => [name, plain(value)]),
  );
}

it.each([
  [
    "Lookup",
    "request",
    fc.record({ projectId: text, keys: list(key), readOptions: fc.record({ readTime: time }) }),
  ],
  [
    "Lookup",
    "response",
    fc.record({ found: list(row), missing: list(row), deferred: list(key), readTime: time }),
  ],
  [
    "RunQuery",
    "response",
    fc.record({
      batch: fc.record({
        entityResults: list(row),
        endCursor: blob,
        moreResults: fc.constant("NOT_FINISHED"),
      }),
      transaction: blob,
    }),
  ],
  [
    "Commit",
    "request",
    fc.record({ projectId: text, mutations: list(mutation), transaction: blob }),
  ],
  ["Commit", "response", fc.record({ mutationResults: list(result), commitTime: time })],
  ["ReserveIds", "request", fc.record({ projectId: text, keys: list(key) })],
])("reads and writes a %s %s as Google's client does", (method, side, messages) => {
  const google = SERVICE[method];
  const quick = quickCodec(google.originalName, google);
  const [write, read] = [`${side}Serialize`, `${side}Deserialize`];
  const agrees = (message) => {
    const expected = plain(google[read](google[write](message)));
    expect(plain(google[read](quick[write](message)))).toEqual(expected);
    expect(plain(quick[read](google[write](message)))).toEqual(expected);
  };
  fc.assert(fc.property(messages, agrees), SEEDED);
});

it("leaves only the frame of a usual message to Google's codec", () => {
  const google = SERVICE.Commit;
  const sizes = [];
  const requestDeserialize = (bytes) =>
    sizes.push(bytes.length) && google.requestDeserialize(bytes);
  const quick = quickCodec("commit", { ...google, requestDeserialize });
  const mutations = fc.sample(entity, SEEDED).map((upsert) => ({ upsert }));
  expect(quick.requestDeserialize(google.requestSerialize({ mutations })).mutations).toHaveLength(
    150,
  );
  expect(sizes).toEqual([0]);
});

describe("fields that the protos do not know", () => {
  const field = (tag, ...bytes) => [tag, bytes.length, ...bytes];
  const property = (name, ...value) =>
    field(26, ...field(10, name.charCodeAt(0)), ...field(18, ...value));
  const key = field(10, ...field(10), ...field(18, ...field(10, 75), 16, 1));
  // Field 15, as a number beside a boolean and as bytes alone.
  const entity = [...key, ...property("a", 8, 1, 120, 7), ...property("b", ...field(122, 1, 2))];
  const update = ({ entity }) => [
    ...quickCodec("commit", SERVICE.Commit).requestSerialize({ mutations: [{ update: entity }] }),
  ];

  it("are written back if they are a value's", () => {
    const reply = Buffer.from(field(10, ...field(10, ...entity), 120, 9));
    const [row] = quickCodec("lookup", SERVICE.Lookup).responseDeserialize(reply).found;
    expect(row.entity.properties.a.booleanValue).toBe(true);
    expect(update(row)).toEqual(field(50, ...field(42, ...entity)));
  });

  it("are kept beside a row that only Google's codec reads", () => {
    const rows = (tag) => [
      ...field(tag, ...field(10, ...key, 120, 1)),
      ...field(tag, ...field(10, ...entity)),
    ];
    const read = (method, bytes) =>
      quickCodec(method.originalName, method).responseDeserialize(Buffer.from(bytes));
    for (const [odd, row] of [
      read(SERVICE.Lookup, rows(10)).found,
      read(SERVICE.RunQuery, field(10, ...rows(18))).batch.entityResults,
    ]) {
      expect(odd.entity.key.path).toMatchObject([{ kind: "K", id: "1" }]);
      expect(update(row)).toEqual(field(50, ...field(42, ...entity)));
    }
  });
});

it("never reads a message that was cut short as a whole one", () => {
  const google = SERVICE.Lookup;
  const quick = quickCodec("lookup", google);
  const bytes = google.responseSerialize({ found: fc.sample(row, { seed: 1, numRuns: 1 }) });
  for (const cut of [1, 2, 9, bytes.length >> 1, bytes.length - 1])
    expect(() => quick.responseDeserialize(bytes.subarray(0, cut))).toThrow();
});

it("spells the order of an integer as stored data has it", () => {
  const agrees = (id) => {
    const digits = (BigInt(id) + 2n ** 63n).toString(16).padStart(16, "0");
    expect(pathOrder([{ kind: "K", id }])).toBe(`K\0i${digits}`);
    expect(valueOrder({ valueType: "integerValue", integerValue: id })).toBe(`1${digits}\0`);
  };
  fc.assert(fc.property(int64, agrees), SEEDED);
});
