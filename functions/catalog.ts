import type { Hono } from "hono";
import type { Services } from "../shared/config/services.ts";

/** Every function, by the name that it is deployed under. Each is imported on first use, and so loads only its own code. */
export const FUNCTIONS: Record<string, () => Promise<{ app(engine: Services): Hono }>> = {
  jobs: () => import("./jobs/index.ts"),
  entities: () => import("./entities/index.ts"),
  totals: () => import("./totals/index.ts"),
  limits: () => import("./limits/index.ts"),
  "delete-worker": () => import("./delete-worker/index.ts"),
  "maintenance-worker": () => import("./maintenance-worker/index.ts"),
  "aggregate-worker": () => import("./aggregate-worker/index.ts"),
  "write-worker": () => import("./write-worker/index.ts"),
  cron: () => import("./cron/index.ts"),
};
