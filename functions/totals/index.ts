import type { Hono } from "hono";
import * as z from "zod";
import type { Services } from "../../shared/config/services.ts";
import { integerToJson } from "../../shared/datastore/values/key-json.ts";
import { createApp, noRoute } from "../../shared/http/app.ts";
import { idempotencyKeyOf } from "../../shared/http/idempotency.ts";
import {
  countParameter,
  noFieldsSchema,
  readJson,
  readQuery,
  splitVerb,
} from "../../shared/http/request.ts";
import { parseLoosely } from "../../shared/input/json.ts";
import { inField, named, validate } from "../../shared/input/validate.ts";
import { withRetries } from "../../shared/runtime/retry.ts";
import { readAggregate } from "../../shared/totals/aggregates/query/view.ts";
import { aggregateListSchema } from "../../shared/totals/aggregates/query/view-schema.ts";
import { Counters } from "../../shared/totals/counters/counters.ts";

const GROUP = "group.";
const text = z.string().optional();
export const aggregateQuerySchema = z.strictObject({
  from: text,
  to: text,
  orderBy: text,
  limit: countParameter(10_000).optional(),
  cursor: text,
  [`${GROUP}NAME`]: text,
});
export const countersQuerySchema = z.strictObject({
  limit: countParameter(100).default(50),
  cursor: z
    .string()
    .regex(/^[0-9a-f]{32}$/, "not a cursor; use the one from the previous answer")
    .optional(),
});
export const incrementSchema = z.strictObject({ by: z.unknown().optional() });

export function app(engine: Services): Hono {
  const routes = createApp(engine.log);
  const counters = new Counters(engine);

  routes.get("/aggregates", (c) => {
    readQuery(c, noFieldsSchema);
    const aggregates = Object.entries(engine.config.aggregates).map(([name, aggregate]) => ({
      name,
      ...aggregate,
    }));
    return Response.json(aggregateListSchema.parse({ aggregates }));
  });

  routes.get("/aggregates/:name", async (c) => {
    const name = c.req.param("name");
    const aggregate = named("aggregate", engine.config.aggregates, name);
    const given = Object.entries(readQuery(c, z.record(z.string(), z.string())));
    const group = given.flatMap(([field, value]) =>
      field.startsWith(GROUP)
        ? [[field.slice(GROUP.length), inField(field, () => parseLoosely(value))]]
        : [],
    );
    const query = {
      ...validate(
        aggregateQuerySchema,
        Object.fromEntries(given.filter(([field]) => !field.startsWith(GROUP))),
      ),
      group: Object.fromEntries(group),
    };
    return Response.json(
      await withRetries(engine, () => readAggregate(engine.db, name, aggregate, query)),
    );
  });

  const viewOf = async (name: string): Promise<object> => {
    const { value, shards } = await counters.get(name);
    return { value: integerToJson(String(value)), shards };
  };

  routes.get("/counters", async (c) => {
    const { limit, cursor } = readQuery(c, countersQuerySchema);
    const { names, after } = await counters.names(limit, cursor);
    const views = await Promise.all(names.map(async (name) => ({ name, ...(await viewOf(name)) })));
    return Response.json({ counters: views, cursor: after });
  });

  routes.get("/counters/:name", async (c) => {
    readQuery(c, noFieldsSchema);
    return Response.json(await viewOf(c.req.param("name")));
  });

  routes.post("/counters/:target", async (c) => {
    const [name, verb] = splitVerb(c.req.param("target"));
    if (verb !== "increment") throw noRoute(c.req.method, c.req.path);
    readQuery(c, noFieldsSchema);
    await counters.increment(
      name,
      validate(incrementSchema, await readJson(c)).by,
      idempotencyKeyOf(c),
    );
    return Response.json({});
  });
  return routes;
}
