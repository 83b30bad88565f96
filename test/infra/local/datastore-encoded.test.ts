import fc from "fast-check";
import { expect, it, onTestFinished } from "vitest";
import { storeCodec } from "../../../infra/local/datastore/codec.ts";
import { datastoreService } from "../../../infra/local/datastore/service.ts";
import { ByteStore, LAST } from "../../../infra/local/datastore/storage/byte-store.ts";
import { EncodedEntity } from "../../../infra/local/datastore/storage/encoded-entity.ts";
import { SizeTotal } from "../../../infra/local/datastore/storage/size-total.ts";
import { entityCodec, Table } from "../../../infra/local/datastore/storage/table.ts";
import { Transactions } from "../../../infra/local/datastore/writes/transactions.ts";
import { protosOf } from "../../../infra/local/servers/grpc-server.ts";
import { quickCodec } from "../../../shared/datastore/codec/calls.ts";
import { entityBytes } from "../../../shared/datastore/wire/size.ts";
import { holds } from "../../support/properties.ts";

const PROTOS = protosOf("@google-cloud/datastore");
const CODEC = entityCodec(PROTOS);
const METHODS = Object.values(PROTOS["google.datastore.v1.Datastore"]);
const TARGET = { projectId: "p", databaseId: "" };
const KEY = { partitionId: { ...TARGET, namespaceId: "" }, path: [{ kind: "Item", id: "1" }] };
const CLOCK = { now: () => 1e12 };

const typed = (valueType, content) => ({ valueType, [valueType]: content });
const listOf = (length, element) =>
  typed("arrayValue", { values: Array.from({ length }, (_, i) => element(i)) });
const rarely = (usual, ...rare) =>
  fc.oneof({ arbitrary: usual, weight: 40 }, fc.constantFrom(...rare));
const name = fc.oneof(
  {
    arbitrary: fc.constantFrom("a", "ab", "b", "a.b", "a.b.a", "-", "é", "constructor"),
    weight: 10,
  },
  fc.constantFrom("7", "10", "😀", "\uffff", "", "__x__"),
);
const { value } = fc.letrec((tie) => {
  const flagged = (valueType, content) =>
    fc.record({
      valueType: fc.constant(valueType),
      [valueType]: content,
      meaning: rarely(fc.constantFrom(0, 0, 15), 18),
      excludeFromIndexes:
        valueType === "arrayValue"
          ? rarely(fc.constant(false), true)
          : fc.constantFrom(false, false, true),
    });
  const member = fc.oneof(
    { maxDepth: 2 },
    flagged("integerValue", fc.constantFrom("0", "1", "-1")),
    flagged("stringValue", rarely(fc.constantFrom("", "x", "\0é"), "x".repeat(1501))),
    flagged("timestampValue", fc.record({ seconds: fc.constant("5"), nanos: fc.nat(2000) })),
    flagged("keyValue", fc.constantFrom(KEY, { path: KEY.path })),
    flagged(
      "entityValue",
      fc.record({
        properties: fc.dictionary(name, tie("value"), { maxKeys: 2, noNullPrototype: true }),
      }),
    ),
  );
  return {
    value: fc.oneof(
      member,
      member,
      flagged("arrayValue", fc.record({ values: fc.array(member, { maxLength: 2 }) })),
    ),
  };
});

/** A store that is called through bytes. Google's codec writes the requests and reads the replies. */
function served(codecFor, indexes = []) {
  const bytes = new ByteStore();
  onTestFinished(() => bytes.close());
  const table = new Table(bytes, CODEC, indexes);
  const service = datastoreService(table, new Transactions(bytes, CLOCK), CLOCK);
  const call = async (method, request, writer = (_, google) => google) => {
    const google = METHODS.find(({ originalName }) => originalName === method);
    const own = codecFor(method, google);
    const sent = Buffer.from(writer(method, google).requestSerialize({ ...TARGET, ...request }));
    return service[method](own.requestDeserialize(sent)).then(
      (reply) => google.responseDeserialize(Buffer.from(own.responseSerialize(reply))),
      ({ status, message }) => ({ status, message }),
    );
  };
  const put = (properties, writer) =>
    call(
      "commit",
      { mode: "NON_TRANSACTIONAL", mutations: [{ upsert: { key: KEY, properties } }] },
      writer,
    );
  const rows = () =>
    [...table.present.keys("a", LAST)].map((row) => [row, bytes.get(row).toString("latin1")]);
  return { call, put, rows };
}

const COLUMNS = ["a", "b"].map((name) => ({ name, descending: false }));
it.each([
  ["without", []],
  ["with", [{ kind: "Item", ancestor: false, columns: COLUMNS }]],
])(
  "stores, indexes and refuses the same whether or not it decodes, %s a composite index",
  async (_, indexes) => {
    const step = fc.tuple(
      fc.array(fc.tuple(name, fc.option(value)), { maxLength: 2 }),
      fc.boolean(),
    );
    const [encoded, decoded] = [served(storeCodec(CODEC), indexes), served(quickCodec, indexes)];
    const outcomes = new Set();
    let properties = {};
    for (const [i, [edits, isGoogles]] of fc.sample(step, { seed: 3, numRuns: 400 }).entries()) {
      // Some names rule out the shortcut for as long as they are there.
      if (i % 16 === 0) properties = {};
      const edited = Object.fromEntries(
        [...new Map([...Object.entries(properties), ...edits])].filter(([, each]) => each),
      );
      const writer = isGoogles ? undefined : quickCodec;
      const reply = await decoded.put(edited, writer);
      expect(await encoded.put(edited, writer)).toEqual(reply);
      outcomes.add(reply.status ?? Math.sign(reply.indexUpdates));
      if (!reply.status) properties = edited;
      expect(encoded.rows()).toEqual(decoded.rows());
      for (const [method, request] of [
        ["lookup", { keys: [KEY] }],
        ["runQuery", { query: {}, propertyMask: isGoogles ? { paths: ["a"] } : undefined }],
      ])
        expect(await encoded.call(method, request)).toEqual(await decoded.call(method, request));
    }
    expect(outcomes).toEqual(new Set([0, 1, "INVALID_ARGUMENT"]));
  },
);

it.each([
  [["10", "7"]],
  [["\uffff", "😀"]],
  [Array.from({ length: 300 }, (_, i) => `n${999 - i}`)],
])("stores names in one order, however they come (%#)", async (names) => {
  const [encoded, decoded] = [served(storeCodec(CODEC)), served(quickCodec)];
  for (const some of [names.slice(1), names]) {
    const properties = Object.fromEntries(some.map((each) => [each, typed("integerValue", "1")]));
    for (const { put } of [encoded, decoded]) await put(properties, quickCodec);
  }
  expect(encoded.rows()).toEqual(decoded.rows());
});

it("keeps an index row that a dotted name shares with an embedded entity, until both are gone", async () => {
  const { put } = served(storeCodec(CODEC));
  const b = typed("integerValue", "1");
  const a = typed("entityValue", { properties: { b } });
  const changedRows = [];
  for (const properties of [{}, { a }, { a, "a.b": b }, { "a.b": b }, {}])
    changedRows.push((await put(properties, quickCodec)).indexUpdates);
  expect(changedRows.slice(1)).toEqual([1, 0, 0, 1]);
});

it.each([
  ["index entries", listOf(11_000, (i) => typed("integerValue", String(i))), /Too many indexed/],
  [
    "size",
    { ...typed("stringValue", "x".repeat(600_000)), excludeFromIndexes: true },
    /larger than/,
  ],
])(
  "counts the properties that did not change towards the limit on %s",
  async (_, half, message) => {
    const { put } = served(storeCodec(CODEC));
    expect(await put({ a: half }, quickCodec)).toHaveProperty("mutationResults");
    expect((await put({ a: half, b: half }, quickCodec)).message).toMatch(message);
  },
);

it("finds encoded entities over a limit exactly when their sizes are", () => {
  const densest = listOf(300, () => typed("entityValue", { properties: {} }));
  const properties = fc.dictionary(name, fc.oneof(value, fc.constant(densest)), {
    noNullPrototype: true,
  });
  holds(
    [fc.array(properties, { minLength: 1, maxLength: 3 }), fc.integer({ min: -1, max: 1 })],
    (all, margin) => {
      const entities = all.map((each) => ({ key: KEY, properties: each }));
      const size = new SizeTotal();
      for (const entity of entities) size.add(new EncodedEntity(CODEC.serialize(entity), CODEC));
      const exact = entities.reduce((sum, each) => sum + entityBytes(each), 0);
      expect(size.isOver(exact + margin)).toBe(margin < 0);
    },
  );
});
