import type { Hono } from "hono";
import type { Services } from "../../shared/config/services.ts";
import { readJson } from "../../shared/http/request.ts";
import { validate } from "../../shared/input/validate.ts";
import { wake } from "../../shared/jobs/lifecycle/dispatch.ts";
import { runningJobs } from "../../shared/jobs/records/job.ts";
import { withRetries } from "../../shared/runtime/retry.ts";
import { changeThrottle, readThrottle } from "../../shared/throttle/budget/control.ts";
import { throttleChangeSchema } from "../../shared/throttle/budget/control-schema.ts";

export function addThrottleRoutes(routes: Hono, engine: Services): void {
  const { budget, db } = engine;

  routes.get("/throttle", async () =>
    Response.json(await withRetries(engine, () => readThrottle(budget, db))),
  );

  routes.patch("/throttle", async (c) => {
    const view = await changeThrottle(
      budget,
      db,
      validate(throttleChangeSchema, await readJson(c)),
    );
    // Running workers see the change at their next look at the ledger. Waiting ones must be told.
    if (!view.paused) for await (const job of runningJobs(engine)) await wake(engine, job);
    return Response.json(view);
  });
}
