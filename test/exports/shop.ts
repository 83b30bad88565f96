/** The data of the exports in `fixtures`, which `emulators.test.ts` makes. */
import { join } from "node:path";
import { pathToJson } from "../../shared/datastore/values/key-json.ts";
import { valueToJson } from "../../shared/datastore/values/value-json.ts";
import { AWKWARD, at, compressed, longText, unindexed, user, vector } from "../support/awkward.ts";

export const PROJECT = "shop-prod";
export const fixture = (emulator) => join(import.meta.dirname, "fixtures", emulator);

const signedIn = {
  $value: { ...user("ann@example.com").$value, user_id: unindexed("123") },
  meaning: 20,
};

const LEGACY = {
  // Longer than a block of the file.
  text: longText("0123456789".repeat(3500)),
  zip: compressed("eJwDAAAAAAE="),
  blob: { $blob: "YWJj" },
  longBlob: unindexed({ $blob: "YWJj" }),
  shortBlob: { $value: { $blob: "YWJj" }, meaning: 16, unindexed: true },
  link: { $value: "https://example.com", meaning: 2 },
  rating: { $value: 80, meaning: 13 },
  by: signedIn,
  first: unindexed(at("0001-01-01T00:00:00Z")),
  last: at("9999-12-31T23:59:59.999999Z"),
  beyond: { $value: { $int: "9000000000000000000" }, meaning: 7 },
  minusZero: { $double: "-0" },
  no: false,
  hiddenPoint: unindexed({ $geo: [-90, 180] }),
  hiddenNull: unindexed(null),
  one: [null],
  lines: [{ sku: "a", tags: [], by: { $key: ["User", -5] } }, {}],
  hidden: unindexed({ a: { b: [1, 2] } }),
  draft: { $entity: { key: ["Part"], properties: {} } },
  foreign: { $key: { project: "partner", path: ["User", 1] } },
};

const order = (id, status, user, namespace = "") => [
  { namespace, path: ["User", user, "Order", id] },
  {
    status,
    total: id * 10,
    user: { $key: { namespace, path: ["User", user] } },
    note: unindexed(`note ${id}`),
  },
];

/** Only the Firestore emulator has vectors. */
export const shop = (emulator) => [
  [["Item", "awkward"], AWKWARD],
  [["Item", AWKWARD.big], LEGACY],
  [["Item", "near"], emulator === "firestore" ? { v: vector(0.5, 1), in: { v: vector(2) } } : {}],
  [["User", 1], { name: "Ann" }],
  [["User", 2], { name: "Bo" }],
  order(1, "paid", 1),
  order(2, "open", 1),
  order(3, "paid", 2),
  [{ namespace: "tenant", path: ["User", 1] }, { name: "Cy" }],
  order(4, "paid", 1, "tenant"),
];

/** What a store holds in these namespaces, or would hold after a `put` of `rows`. */
export async function contents(store, namespaces = ["", "tenant"]) {
  const rows = await Promise.all(
    namespaces.map((namespace) => store.rows(undefined, {}, namespace)),
  );
  return spelt(
    store,
    rows.flat().map(({ entity }) => entity),
  );
}
export const expected = (store, rows) =>
  spelt(
    store,
    rows.map((row) => store.entity(...row)),
  );

function spelt(store, entities) {
  return Object.fromEntries(
    entities.map(({ key, properties }) => [
      `${key.partitionId.namespaceId}${JSON.stringify(pathToJson(key.path))}`,
      valueToJson({ valueType: "entityValue", entityValue: { properties } }, store.home),
    ]),
  );
}
