/** The functions' routes as an OpenAPI document, made from the schemas that check them. */

import * as z from "zod";
import { pagingSchema, rateChangeSchema } from "../../../functions/jobs/index.ts";
import {
  aggregateQuerySchema,
  countersQuerySchema,
  incrementSchema,
} from "../../../functions/totals/index.ts";
import { errorSchema } from "../../../shared/client/transport.ts";
import { doctorReportSchema, doctorRequestSchema } from "../../../shared/doctor/report.ts";
import * as reads from "../../../shared/entities/reads/schema.ts";
import * as views from "../../../shared/entities/reads/view-schema.ts";
import { writeRequestSchema } from "../../../shared/entities/writes/request.ts";
import { deferredSchema, resultsSchema } from "../../../shared/entities/writes/result-schema.ts";
import { noFieldsSchema } from "../../../shared/http/request.ts";
import { functionFor } from "../../../shared/http/routes.ts";
import { CONTROLS } from "../../../shared/jobs/lifecycle/control.ts";
import { retryOptionsSchema, undoOptionsSchema } from "../../../shared/jobs/lifecycle/follow-up.ts";
import * as jobs from "../../../shared/jobs/view/schema.ts";
import { migrationsViewSchema } from "../../../shared/migrations/view-schema.ts";
import { OPERATIONS } from "../../../shared/operations/index.ts";
import { packageVersion } from "../../../shared/runtime/package.ts";
import { runSchema, schedulesViewSchema } from "../../../shared/schedules/view-schema.ts";
import {
  keyListSchema,
  storeKeysSchema,
} from "../../../shared/selection/sources/key-list-schema.ts";
import { decisionSchema, takeSchema } from "../../../shared/throttle/accounts/settings.ts";
import {
  throttleChangeSchema,
  throttleViewSchema,
} from "../../../shared/throttle/budget/control-schema.ts";
import {
  aggregateListSchema,
  aggregateViewSchema,
} from "../../../shared/totals/aggregates/query/view-schema.ts";
import {
  counterListSchema,
  counterViewSchema,
} from "../../../shared/totals/counters/view-schema.ts";

const specSchema = z.union(
  Object.entries(OPERATIONS).flatMap(([type, { schema, internal }]) =>
    internal ? [] : schema.extend({ type: z.literal(type) }),
  ),
);

/** `takes` is the body, or for a GET the query. */
type Route = [
  route: string,
  summary: string,
  answers: Record<number, z.ZodType>,
  takes?: z.ZodType,
];

const ROUTES: Route[] = [
  ["POST /jobs", "Start a job", { 202: jobs.jobViewSchema }, specSchema],
  [
    "POST /jobs:estimate",
    "Check a job and count what it would scan",
    { 200: jobs.estimateSchema },
    specSchema,
  ],
  ["POST /jobs:storeKeys", "Store keys for a delete", { 200: keyListSchema }, storeKeysSchema],
  ["GET /jobs", "List jobs, newest first", { 200: jobs.jobsSchema }, pagingSchema],
  ["GET /jobs/{id}", "Get a job", { 200: jobs.jobViewSchema }],
  ["PATCH /jobs/{id}", "Change a job's rate", { 200: jobs.jobViewSchema }, rateChangeSchema],
  [
    "GET /jobs/{id}/failures",
    "List the entities that a job failed on",
    { 200: jobs.failuresSchema },
    pagingSchema,
  ],
  ["GET /jobs/{id}/progress", "Get a job's shards and throughput", { 200: jobs.progressSchema }],
  ...CONTROLS.map(
    (verb): Route => [
      `POST /jobs/{id}:${verb}`,
      `Make a job ${verb}`,
      { 200: jobs.jobViewSchema },
      noFieldsSchema,
    ],
  ),
  ["POST /jobs/{id}:undo", "Start a job's undo", { 202: jobs.jobViewSchema }, undoOptionsSchema],
  ["POST /jobs/{id}:retry", "Start a job's retry", { 202: jobs.jobViewSchema }, retryOptionsSchema],
  ["GET /kinds", "List a namespace's kinds", { 200: views.kindListSchema }, reads.kindsSchema],
  ["GET /throttle", "Get the budget", { 200: throttleViewSchema }],
  ["PATCH /throttle", "Change the budget", { 200: throttleViewSchema }, throttleChangeSchema],
  ["GET /schedules", "List schedules with their runs", { 200: schedulesViewSchema }],
  ["POST /schedules/{name}:run", "Run a schedule now", { 200: runSchema }, noFieldsSchema],
  ["GET /migrations", "List migrations with their jobs", { 200: migrationsViewSchema }],
  ["POST /migrations:run", "Run what is pending", { 202: migrationsViewSchema }, noFieldsSchema],
  [
    "POST /migrations/{name}:markDone",
    "Record a migration as done",
    { 200: migrationsViewSchema },
    noFieldsSchema,
  ],
  [
    "POST /doctor",
    "Check the database and the deployment",
    { 200: doctorReportSchema },
    doctorRequestSchema,
  ],
  [
    "POST /entities:write",
    "Write entities",
    { 200: resultsSchema, 202: deferredSchema },
    writeRequestSchema,
  ],
  ["GET /entities/writes/{id}", "Get what became of deferred writes", { 200: deferredSchema }],
  [
    "POST /entities:lookup",
    "Get entities by key",
    { 200: views.lookupViewSchema },
    reads.lookupSchema,
  ],
  [
    "POST /entities:query",
    "Get a page of a selection, in order",
    { 200: views.queryViewSchema },
    reads.querySchema,
  ],
  ["POST /entities:count", "Count a selection", { 200: views.countViewSchema }, reads.countSchema],
  [
    "POST /entities:split",
    "Split a selection into parts",
    { 200: views.splitViewSchema },
    reads.splitSchema,
  ],
  ["POST /entities:scan", "Get a page of a part", { 200: views.scanViewSchema }, reads.scanSchema],
  [
    "GET /entities/kinds/{kind}",
    "Get what the config says of a kind",
    { 200: views.kindViewSchema },
  ],
  [
    "GET /aggregates/{name}",
    "Get an aggregate's rows",
    { 200: aggregateViewSchema },
    aggregateQuerySchema,
  ],
  ["GET /aggregates", "List the config's aggregates", { 200: aggregateListSchema }],
  ["GET /counters", "List counters", { 200: counterListSchema }, countersQuerySchema],
  ["GET /counters/{name}", "Get a counter", { 200: counterViewSchema }],
  ["POST /counters/{name}:increment", "Add to a counter", { 200: noFieldsSchema }, incrementSchema],
  [
    "POST /limits/{name}:take",
    "Take from a limit",
    { 200: decisionSchema, 429: decisionSchema },
    takeSchema,
  ],
];

function jsonSchemaOf(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema, $defs, ...json } = z.toJSONSchema(schema, {
    io: "input",
    unrepresentable: "any",
  });
  // The only definitions are of "any JSON", which the empty schema says as well.
  return JSON.parse(JSON.stringify(json, (_, value) => (value?.$ref ? {} : value)));
}

/** For generated clients: "POST /jobs/{id}:undo" is postJobsByIdUndo. */
function nameOf(route: string): string {
  return route
    .toLowerCase()
    .replaceAll("{", "by/")
    .replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase());
}

function operationOf([route, summary, answers, takes]: Route): object {
  const [method, path = ""] = route.split(" ");
  const content = (schema: z.ZodType): object => ({
    content: { "application/json": { schema: jsonSchemaOf(schema) } },
  });
  const query = method === "GET" && takes ? (jsonSchemaOf(takes).properties ?? {}) : {};
  return {
    operationId: nameOf(route),
    summary,
    tags: [functionFor(path)],
    parameters: [
      ...[...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
        name,
        in: "path",
        required: true,
        schema: { type: "string" },
      })),
      ...Object.entries(query).map(([name, schema]) => ({ name, in: "query", schema })),
      ...(method === "POST"
        ? [{ name: "Idempotency-Key", in: "header", schema: { type: "string", maxLength: 255 } }]
        : []),
    ],
    requestBody: method !== "GET" && takes ? content(takes) : undefined,
    responses: {
      ...Object.fromEntries(
        Object.entries(answers).map(([code, schema]) => [
          code,
          { description: summary, ...content(schema) },
        ]),
      ),
      default: { description: "An error", ...content(errorSchema) },
    },
  };
}

export function openApiDocument(): object {
  const paths: Record<string, object> = {};
  for (const route of ROUTES) {
    const [method = "", path = ""] = route[0].split(" ");
    paths[path] = { ...paths[path], [method.toLowerCase()]: operationOf(route) };
  }
  return {
    openapi: "3.1.0",
    info: {
      title: "Upkeep",
      version: packageVersion(),
      description: "A route's tag is the function that serves it.",
    },
    servers: [{ url: "http://127.0.0.1:8080" }],
    components: { securitySchemes: { identityToken: { type: "http", scheme: "bearer" } } },
    security: [{ identityToken: [] }, {}],
    paths,
  };
}
