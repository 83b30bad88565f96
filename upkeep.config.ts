import { defineConfig } from "datastore-upkeep";

// Every part is optional. Take the slashes off those that you need.
export default defineConfig({
  // One budget for all jobs and writes. It starts at 500 a second and ramps up to this.
  throttle: {
    writesPerSecond: 5000,
    // daily: { reads: 50_000, writes: 20_000, deletes: 20_000 },
  },

  // Each kind's rules. With `strict`, they bind every change, by a job or by a write.
  kinds: {
    // Order: { strict: true, references: { customer: { kind: "User", onDelete: "cascade" } } },
    // User: { strict: true, unique: [["email"]], timestamps: { updated: "updatedAt" } },
    // Invoice: { strict: true, protected: true },
  },

  // NDB and Objectify cache entities. Drop these keys there, or your application serves old data.
  // onChange: async ({ keys, namespace }) => {},

  // Other databases, for `upkeep copy User --from production`.
  sources: {
    // production: { project: "shop-prod" },
  },

  // Your own functions, for `upkeep backfill Order --transform addTax`.
  transforms: {
    // addTax: ({ properties }) => typeof properties.price === "number" ? { set: { price: properties.price * 1.25 } } : null,
  },

  // Totals that are kept up to date, for `upkeep aggregate sales`.
  aggregates: {
    // sales: { kind: "Order", time: "at", every: "day", measures: { total: ["sum", "price"] } },
  },

  // How much each of your accounts may do.
  limits: {
    // api: { type: "token-bucket", rate: 10, per: "1s", burst: 20 },
  },

  // Jobs that start by themselves.
  schedules: {
    // nightly: { cron: "0 3 * * *", job: { type: "prune", kind: "Session", property: "seenAt", olderThan: "30d" } },
  },

  // Jobs that `upkeep migrate` runs once for each database, in the order of their names.
  migrations: {
    // "001-default-plan": { type: "backfill", kind: "User", defaults: { plan: "free" } },
  },

  // For `upkeep deploy`: how far each function may scale, and where the queues are if not beside them.
  deploy: {
    // maxInstances: { "delete-worker": 10, entities: 5 },
    // tasksRegion: "europe-west1",
  },
});
