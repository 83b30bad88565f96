import type { Hono } from "hono";
import type { Services } from "../../shared/config/services.ts";
import { createApp, noRoute, tracedLog } from "../../shared/http/app.ts";
import { idempotencyKeyOf } from "../../shared/http/idempotency.ts";
import { noFieldsSchema, readJson, readQuery, splitVerb } from "../../shared/http/request.ts";
import { StatusError } from "../../shared/runtime/status.ts";
import { Limits } from "../../shared/throttle/accounts/limits.ts";
import type { Decision } from "../../shared/throttle/accounts/settings.ts";

export function app(engine: Services): Hono {
  const limits = new Limits(engine, engine.config.limits);

  return createApp(engine.log).post("/limits/:target", async (c) => {
    const [name, verb] = splitVerb(c.req.param("target"));
    if (verb !== "take") throw noRoute(c.req.method, c.req.path);
    readQuery(c, noFieldsSchema);
    const decision = await limits.take(name, await readJson(c), idempotencyKeyOf(c));
    if (decision.unavailable)
      tracedLog(engine.log, c)("WARNING", "a limit cannot reach Datastore", { limit: name });
    return respond(name, decision);
  });
}

function respond(name: string, decision: Decision): Response {
  if (decision.allowed) return Response.json(decision);
  const {
    httpCode: code,
    status,
    message,
  } = decision.unavailable
    ? new StatusError(
        "UNAVAILABLE",
        `the limit ${name} refuses while it cannot be checked: ${decision.unavailable}`,
      )
    : new StatusError(
        "RESOURCE_EXHAUSTED",
        `the limit ${name} is reached; try again in ${decision.retryAfterMs} ms`,
      );
  const headers = { "Retry-After": String(Math.max(1, Math.ceil(decision.retryAfterMs / 1000))) };
  return Response.json(
    { ...decision, error: { code, status, message } },
    { status: code, headers },
  );
}
