import type { Context, Hono } from "hono";
import type { Services } from "../../shared/config/services.ts";
import { noRoute } from "../../shared/http/app.ts";
import { once, type Recorder } from "../../shared/http/idempotency.ts";
import { noFieldsSchema, readJson, readQuery, splitVerb } from "../../shared/http/request.ts";
import { validate } from "../../shared/input/validate.ts";
import { forRequest } from "../../shared/jobs/for-request.ts";
import { markDone, runMigrations } from "../../shared/migrations/requests.ts";
import { listMigrations } from "../../shared/migrations/view.ts";
import { withRetries } from "../../shared/runtime/retry.ts";

export function addMigrationRoutes(routes: Hono, engine: Services): void {
  const acting = async (
    c: Context,
    act: (record?: Recorder) => Promise<unknown>,
  ): Promise<unknown> => {
    readQuery(c, noFieldsSchema);
    return once(engine, c, validate(noFieldsSchema, await readJson(c)), act);
  };

  routes.get("/migrations", async (c) => {
    readQuery(c, noFieldsSchema);
    return Response.json({ migrations: await withRetries(engine, () => listMigrations(engine)) });
  });

  routes.post("/:route{migrations:run}", async (c) =>
    Response.json(await acting(c, (record) => runMigrations(forRequest(engine, c), record)), {
      status: 202,
    }),
  );

  routes.post("/migrations/:target", async (c) => {
    const [name, verb] = splitVerb(c.req.param("target"));
    if (verb !== "markDone") throw noRoute(c.req.method, c.req.path);
    return Response.json(
      await acting(c, (record) => markDone(forRequest(engine, c), name, record)),
    );
  });
}
