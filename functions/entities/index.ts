import type { Context, Hono } from "hono";
import type * as z from "zod";
import { kindSettings, managedNames, recordsEach } from "../../shared/changes/settings.ts";
import type { Services } from "../../shared/config/services.ts";
import { MAX_REQUEST_BYTES } from "../../shared/datastore/wire/size.ts";
import { count } from "../../shared/entities/reads/count.ts";
import { lookup } from "../../shared/entities/reads/lookup.ts";
import { query } from "../../shared/entities/reads/query.ts";
import { scan, splitSelection } from "../../shared/entities/reads/scan.ts";
import {
  countSchema,
  lookupSchema,
  querySchema,
  scanSchema,
  splitSchema,
} from "../../shared/entities/reads/schema.ts";
import type { EntityView, KindView } from "../../shared/entities/reads/view-schema.ts";
import { deferWrites, readDeferred } from "../../shared/entities/writes/deferred.ts";
import { writeRequestSchema } from "../../shared/entities/writes/request.ts";
import { deferredSchema } from "../../shared/entities/writes/result-schema.ts";
import { Writer } from "../../shared/entities/writes/writer.ts";
import { createApp, noRoute } from "../../shared/http/app.ts";
import { idempotencyKeyOf, once } from "../../shared/http/idempotency.ts";
import { IdempotencyToken } from "../../shared/http/receipts.ts";
import { noFieldsSchema, readJson, readQuery, splitVerb } from "../../shared/http/request.ts";
import { isObject, type Json } from "../../shared/input/json.ts";
import { validate } from "../../shared/input/validate.ts";
import { forRequest } from "../../shared/jobs/for-request.ts";
import { withRetries } from "../../shared/runtime/retry.ts";
import { withListKeys } from "../../shared/selection/where/request-keys.ts";

export function app(engine: Services): Hono {
  const routes = createApp(engine.log);
  const writer = new Writer(engine);
  const parse = <T>(schema: z.ZodType<T>, body: Json): T =>
    validate(schema, isObject(body) ? withListKeys(body, engine.db.partition("")) : body);
  /** Where only a URL-safe key named the namespace, the entities tell it to the caller. */
  const page =
    <T extends { namespace?: string }>(
      schema: z.ZodType<T>,
      read: (services: Services, request: T) => Promise<{ entities: EntityView[] }>,
    ) =>
    async (body: Json): Promise<object> => {
      const request = parse(schema, body);
      const { namespace } = request;
      const answer = await read(engine, request);
      if (isObject(body) && body.namespace === namespace) return answer;
      return { ...answer, entities: answer.entities.map((entity) => ({ ...entity, namespace })) };
    };
  const reads = new Map<string | undefined, (body: Json) => Promise<object>>([
    ["lookup", async (body) => ({ entities: await lookup(engine, validate(lookupSchema, body)) })],
    ["query", page(querySchema, query)],
    ["count", (body) => count(engine, parse(countSchema, body))],
    ["split", (body) => splitSelection(engine, parse(splitSchema, body))],
    ["scan", page(scanSchema, scan)],
  ]);

  async function write(c: Context, body: Json): Promise<Response> {
    const request = parse(writeRequestSchema, body);
    if (request.defer) {
      const answer = await once(engine, c, body, async (record) => {
        const { id } = await deferWrites(
          forRequest(engine, c),
          request,
          record && (({ id }) => record({ id, state: "queued" })),
        );
        return { id, state: "queued" };
      });
      const headers = { Location: `/entities/writes/${deferredSchema.parse(answer).id}` };
      return Response.json(answer, { status: 202, headers });
    }
    const name = idempotencyKeyOf(c);
    const token =
      name === undefined ? undefined : new IdempotencyToken(engine, name, ["write", body]);
    return Response.json({ results: await writer.write(request, token) });
  }

  routes.post("/:target{entities:[a-z]+}", async (c) => {
    const [, verb] = splitVerb(c.req.param("target"));
    const read = reads.get(verb);
    if (!read && verb !== "write") throw noRoute(c.req.method, c.req.path);
    readQuery(c, noFieldsSchema);
    const body = await readJson(c, MAX_REQUEST_BYTES);
    return read ? Response.json(await read(body)) : write(c, body);
  });

  routes.get("/entities/writes/:id", async (c) =>
    Response.json(await withRetries(engine, () => readDeferred(engine, c.req.param("id")))),
  );

  routes.get("/entities/kinds/:kind", (c) => {
    const settings = kindSettings(engine.config, c.req.param("kind"));
    const { references, unindexed, unique } = settings;
    const { projectId, databaseId } = engine.db.partition("");
    const view: KindView = {
      references: Object.fromEntries(
        Object.entries(references).map(([name, { kind }]) => [name, kind]),
      ),
      properties: [
        ...new Set([
          ...Object.keys(references),
          ...unindexed,
          ...unique.flat(),
          ...managedNames(settings),
        ]),
      ],
      recordsEach: recordsEach(settings),
      managed: managedNames(settings),
      unindexed,
      project: projectId,
      database: databaseId,
      readPrice: { amount: engine.config.prices.reads, currency: engine.config.prices.currency },
    };
    return Response.json(view);
  });
  return routes;
}
