import type { Hono } from "hono";
import type { Services } from "../../shared/config/services.ts";
import { noRoute } from "../../shared/http/app.ts";
import { once } from "../../shared/http/idempotency.ts";
import { noFieldsSchema, readJson, readQuery, splitVerb } from "../../shared/http/request.ts";
import { validate } from "../../shared/input/validate.ts";
import { forRequest } from "../../shared/jobs/for-request.ts";
import { listSchedules, runSchedule } from "../../shared/schedules/runs.ts";

export function addScheduleRoutes(routes: Hono, engine: Services): void {
  routes.get("/schedules", async () => Response.json({ schedules: await listSchedules(engine) }));

  routes.post("/schedules/:target", async (c) => {
    const [name, verb] = splitVerb(c.req.param("target"));
    if (verb !== "run") throw noRoute(c.req.method, c.req.path);
    readQuery(c, noFieldsSchema);
    const body = validate(noFieldsSchema, await readJson(c));
    return Response.json(
      await once(engine, c, body, (record) =>
        runSchedule(forRequest(engine, c), name, engine.clock.now(), record),
      ),
    );
  });
}
