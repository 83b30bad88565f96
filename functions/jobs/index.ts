import type { Hono } from "hono";
import * as z from "zod";
import type { Services } from "../../shared/config/services.ts";
import { listKinds } from "../../shared/entities/reads/kinds.ts";
import { kindsSchema } from "../../shared/entities/reads/schema.ts";
import { createApp, noRoute } from "../../shared/http/app.ts";
import { once, type Recorder } from "../../shared/http/idempotency.ts";
import {
  countParameter,
  cursorParameter,
  noFieldsSchema,
  readJson,
  readQuery,
  splitVerb,
} from "../../shared/http/request.ts";
import { isObject } from "../../shared/input/json.ts";
import { validate } from "../../shared/input/validate.ts";
import { forRequest } from "../../shared/jobs/for-request.ts";
import {
  type Alongside,
  CONTROLS,
  changeRate,
  controlJob,
  enforceState,
} from "../../shared/jobs/lifecycle/control.ts";
import {
  retryJob,
  retryOptionsSchema,
  undoJob,
  undoOptionsSchema,
} from "../../shared/jobs/lifecycle/follow-up.ts";
import { planJob, startJob } from "../../shared/jobs/lifecycle/start.ts";
import type { Job } from "../../shared/jobs/records/job.ts";
import { getJob } from "../../shared/jobs/records/job.ts";
import { estimateOf } from "../../shared/jobs/view/estimate.ts";
import { listFailures } from "../../shared/jobs/view/failures.ts";
import { progressOf } from "../../shared/jobs/view/progress.ts";
import { inspect, listJobs, viewOf } from "../../shared/jobs/view/view.ts";
import { withRetries } from "../../shared/runtime/retry.ts";
import { storeKeysSchema } from "../../shared/selection/sources/key-list-schema.ts";
import { storeKeys } from "../../shared/selection/sources/key-lists.ts";
import { withListKeys } from "../../shared/selection/where/request-keys.ts";
import { rateSchema } from "../../shared/throttle/budget/settings.ts";
import { addConsoleRoutes } from "./console-routes.ts";
import { addDoctorRoutes } from "./doctor-routes.ts";
import { addMigrationRoutes } from "./migration-routes.ts";
import { addScheduleRoutes } from "./schedule-routes.ts";
import { addThrottleRoutes } from "./throttle-routes.ts";

export const pagingSchema = z.strictObject({
  limit: countParameter(1000).default(50),
  cursor: cursorParameter.optional(),
});

export const rateChangeSchema = z.strictObject({ rate: rateSchema.nullable() });

export function app(engine: Services): Hono {
  const { db } = engine;
  const routes = createApp(engine.log);
  const alongside = (record?: Recorder): Alongside | undefined =>
    record && ((job) => record(viewOf(engine, job)));

  routes.post("/jobs", async (c) => {
    readQuery(c, noFieldsSchema);
    const spec = await readJson(c);
    const own = forRequest(engine, c);
    const answer = await once(engine, c, spec, async (record) =>
      viewOf(engine, await startJob(own, await planJob(own, spec), alongside(record))),
    );
    return Response.json(answer, { status: 202 });
  });

  routes.post("/:route{jobs:estimate}", async (c) => {
    readQuery(c, noFieldsSchema);
    return Response.json(await estimateOf(await planJob(engine, await readJson(c))));
  });

  routes.post("/:route{jobs:storeKeys}", async (c) => {
    readQuery(c, noFieldsSchema);
    const body = await readJson(c);
    const request = isObject(body) ? withListKeys(body, db.partition("")) : body;
    return Response.json(await storeKeys(engine, validate(storeKeysSchema, request)));
  });

  routes.get("/jobs", async (c) => {
    const { limit, cursor: from } = readQuery(c, pagingSchema);
    const { jobs, cursor } = await withRetries(engine, () => listJobs(engine, limit, from));
    return Response.json({ jobs, cursor: cursor?.toString("base64url") });
  });

  routes.get("/jobs/:id", async (c) =>
    Response.json(
      await withRetries(engine, async () => inspect(engine, await getJob(db, c.req.param("id")))),
    ),
  );

  routes.get("/jobs/:id/progress", async (c) =>
    Response.json(
      await withRetries(engine, async () => progressOf(db, await getJob(db, c.req.param("id")))),
    ),
  );

  routes.get("/jobs/:id/failures", async (c) => {
    const { limit, cursor: from } = readQuery(c, pagingSchema);
    const { failures, cursor } = await withRetries(engine, async () =>
      listFailures(db, (await getJob(db, c.req.param("id"))).id, limit, from),
    );
    return Response.json({ failures, cursor: cursor?.toString("base64url") });
  });

  routes.post("/jobs/:target", async (c) => {
    const [id, verb] = splitVerb(c.req.param("target"));
    readQuery(c, noFieldsSchema);
    const body = await readJson(c);
    const start = async (act: (also?: Alongside) => Promise<Job>): Promise<Response> => {
      const answer = await once(engine, c, body, async (record) =>
        viewOf(engine, await act(alongside(record))),
      );
      return Response.json(answer, { status: 202 });
    };
    if (verb === "undo")
      return start((also) =>
        undoJob(forRequest(engine, c), id, validate(undoOptionsSchema, body), also),
      );
    if (verb === "retry")
      return start((also) =>
        retryJob(forRequest(engine, c), id, validate(retryOptionsSchema, body), also),
      );
    validate(noFieldsSchema, body);
    const control = CONTROLS.find((each) => each === verb);
    if (!control) throw noRoute(c.req.method, c.req.path);
    let steered = false;
    const answer = await once(engine, c, body, async (record) => {
      const job = await controlJob(engine, id, control, alongside(record));
      steered = true;
      return withRetries(engine, () => inspect(engine, job));
    });
    // The request that this one repeats may have died just after its commit.
    if (!steered) await enforceState(engine, await withRetries(engine, () => getJob(db, id)));
    return Response.json(answer);
  });

  routes.patch("/jobs/:id", async (c) => {
    const { rate } = validate(rateChangeSchema, await readJson(c));
    const job = await changeRate(engine, c.req.param("id"), rate ?? undefined);
    return Response.json(await withRetries(engine, () => inspect(engine, job)));
  });

  routes.get("/kinds", async (c) => {
    const { namespace } = readQuery(c, kindsSchema);
    return Response.json(await withRetries(engine, () => listKinds(engine, namespace)));
  });

  addConsoleRoutes(routes);
  addThrottleRoutes(routes, engine);
  addScheduleRoutes(routes, engine);
  addMigrationRoutes(routes, engine);
  addDoctorRoutes(routes, engine);
  return routes;
}
