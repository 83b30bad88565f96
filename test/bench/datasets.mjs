/** The benchmark's entities. */
export const TARGET = { projectId: "bench", databaseId: "" };
export const KIND = "Item";
export const COPY_KIND = "Copy";
/** Every entity is older than this. */
export const CUTOFF = "2026-01-01T00:00:00Z";

const scattered = (i) => Number((BigInt(i + 1) * 0x9e3779b97f4a7n) % 2n ** 52n);

/** Each gives an entity's id or name, and the length of its `body` if it has all ten properties. */
export const DATASETS = {
  even: (i) => ({ id: scattered(i) }),
  /** Nine in ten lie in a hundredth of the range. */
  lumpy: (i) => ({ id: i % 10 === 0 ? scattered(i) : 2 ** 51 + Math.floor(scattered(i) / 100) }),
  /** The library takes every key for a name. */
  named: (i) => ({ name: scattered(i).toString(16).padStart(13, "0") }),
  wide: (i) => ({ id: scattered(i), bytes: 100 }),
  large: (i) => ({ id: scattered(i), bytes: 500_000 }),
  /** Of every five, one is an item and four are its descendants. */
  families: (i) => ({ id: scattered(i), role: i % 5 === 0 ? "item" : "line" }),
  /** The same, but the four refer to it. */
  referred: (i) => ({ id: scattered(i), role: i % 5 === 0 ? "item" : "note" }),
};

function itemOf(dataset, i) {
  return keyOf(dataset, i - (i % 5));
}

export function keyOf(dataset, i) {
  const { id, name, role } = DATASETS[dataset](i);
  const kind = { line: "Line", note: "Note" }[role] ?? KIND;
  const parents = role === "line" ? itemOf(dataset, i).path : [];
  const path = [...parents, { kind, ...(name ? { name } : { id: String(id) }) }];
  return { partitionId: { ...TARGET, namespaceId: "" }, path };
}

export function entityOf(dataset, i) {
  const value = (valueType, content, more) => ({ valueType, [valueType]: content, ...more });
  const unindexed = (text) => value("stringValue", text, { excludeFromIndexes: true });
  // Times are skewed too: half are in the last four days of five years.
  const age = Math.floor(5 * 365 * 86_400 * (scattered(i + 7) / 2 ** 52) ** 9) + 1;
  const { bytes, role } = DATASETS[dataset](i);
  const slim = {
    at: value("timestampValue", { seconds: String(Date.parse(CUTOFF) / 1000 - age), nanos: 0 }),
    note: unindexed(`a note on item ${i}`),
    ...(role === "note" && { item: value("keyValue", itemOf(dataset, i)) }),
  };
  const properties = bytes && {
    ...slim,
    name: value("stringValue", `item ${i}`),
    email: value("stringValue", `user${i % 5000}@example.com`),
    status: value("stringValue", ["new", "paid", "sent"][i % 3]),
    city: value("stringValue", `city ${i % 300}`),
    quantity: value("integerValue", String(i % 50)),
    price: value("doubleValue", (i % 9000) + 0.25),
    gift: value("booleanValue", i % 7 === 0),
    body: unindexed("x".repeat(bytes)),
  };
  return { key: keyOf(dataset, i), properties: properties ?? slim };
}
