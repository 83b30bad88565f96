/** What the benchmark deploys: no rate limit, and what its jobs refer to. */
export default {
  throttle: { writesPerSecond: 1_000_000, rampUp: false },
  kinds: { Note: { references: { item: { kind: "Item", onDelete: "cascade" } } } },
  transforms: { plan: ({ properties }) => ({ set: { plan: properties.plan ?? "free" } }) },
  aggregates: {
    nothing: { kind: "Nothing", measures: { items: ["count"] } },
    sales: {
      kind: "Item",
      groupBy: ["status", "city"],
      measures: { items: ["count"], quantity: ["sum", "quantity"] },
    },
  },
};
