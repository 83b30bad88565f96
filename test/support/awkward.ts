export const unindexed = ($value) => ({ $value, unindexed: true });
export const at = ($timestamp) => ({ $timestamp });

/** Values that a careless read and write changes. */
export const AWKWARD = {
  wholeDouble: { $double: 7 },
  integer: 7,
  both: [7, { $double: 7 }],
  big: { $int: "9007199254740993" },
  least: { $int: "-9223372036854775808" },
  notANumber: { $double: "NaN" },
  infinite: { $double: "-Infinity" },
  micros: at("2026-01-02T03:04:05.123456Z"),
  beforeEpoch: at("1969-12-31T23:59:59.000001Z"),
  body: unindexed("x".repeat(2000)),
  zipped: { $value: { $blob: "AAEC/w==" }, meaning: 22, unindexed: true },
  mixedFlags: ["a", unindexed("b")],
  owner: { name: "Ann", bio: unindexed("y".repeat(2000)) },
  keyed: { $entity: { key: ["Part", 5], properties: { $odd: 1 } } },
  "items.sku": ["a", "b"],
  "items.qty": [1, 2],
  where: { $geo: [59.9, 10.7] },
  seller: { $key: ["User", { $int: "9007199254740993" }] },
  abroad: { $key: { namespace: "other", path: ["User", "u1"] } },
  empty: "",
  nothing: null,
  none: [],
  zero: 0,
  digits: "007",
  constructor: "\ufeffsnø 😀",
};

/** Values with a `meaning`, as NDB and Objectify store them. */
export const longText = ($value) => ({ $value, meaning: 15, unindexed: true });
export const compressed = ($blob) => ({ $value: { $blob }, meaning: 22, unindexed: true });
export const vector = (...numbers) => ({
  $value: numbers.map((n) => (Number.isInteger(n) ? { $double: n } : n)),
  meaning: 31,
  unindexed: true,
});
export const user = (email) => ({
  $value: { email: unindexed(email), auth_domain: unindexed("example.com") },
  meaning: 20,
  unindexed: true,
});
