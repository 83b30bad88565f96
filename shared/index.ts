/** The library: what `import ... from "datastore-upkeep"` gives. */

export { UpkeepClient } from "./client/client.ts";
export { type Connection, type ConnectOptions, connect } from "./client/connect.ts";
export type { ClientOptions } from "./client/transport.ts";
export { defineConfig, type UpkeepConfig } from "./config/schema.ts";
export type { DoctorReport } from "./doctor/report.ts";
export type { EntityView } from "./entities/reads/view-schema.ts";
export type { WriteResult } from "./entities/writes/result-schema.ts";
export type { JobView } from "./jobs/view/schema.ts";
export type { MigrationView } from "./migrations/view-schema.ts";
export type { Transform, TransformInput, TransformResult } from "./operations/backfill/settings.ts";
export type { JobSpec } from "./operations/job-spec.ts";
export { StatusError } from "./runtime/status.ts";
export type { Decision, TakeRequest } from "./throttle/accounts/settings.ts";
export type { ThrottleView } from "./throttle/budget/control-schema.ts";
export { type AdaptiveOptions, AdaptiveThrottle } from "./throttle/limiters/adaptive-throttle.ts";
export { BatchSizer, type BatchSizerOptions } from "./throttle/limiters/batch-sizer.ts";
export { keepWarm, type Ramp, rampRate } from "./throttle/limiters/ramp-up.ts";
export {
  SlidingWindow,
  type WindowOptions,
  type WindowState,
} from "./throttle/limiters/sliding-window.ts";
export { Throttles, type Usage } from "./throttle/limiters/throttles.ts";
export {
  type BucketOptions,
  type BucketState,
  TokenBucket,
} from "./throttle/limiters/token-bucket.ts";
export type { Verdict } from "./throttle/limiters/verdict.ts";
export type {
  AggregateQuery,
  AggregateRow,
  AggregateView,
} from "./totals/aggregates/query/view-schema.ts";
