import * as z from "zod";
import {
  countViewSchema,
  type EntityView,
  entityViewSchema,
  type KindView,
  kindViewSchema,
  lookupViewSchema,
  queryViewSchema,
  scanViewSchema,
  splitViewSchema,
} from "../entities/reads/view-schema.ts";
import {
  type Deferred,
  deferredSchema,
  resultsSchema,
  type WriteResult,
  writeResultSchema,
} from "../entities/writes/result-schema.ts";
import { isObject, type Json, type JsonObject } from "../input/json.ts";
import type { Transport } from "./transport.ts";

// An answer has just been parsed from JSON. To find that out again for each value took half of an export's time.
const key = z.custom<Json[]>(Array.isArray);
const properties = z.custom<JsonObject>(isObject);
const scannedSchema = scanViewSchema.extend({
  entities: z.array(entityViewSchema.extend({ key, properties })),
});
const writtenSchema = resultsSchema.extend({
  results: z.array(writeResultSchema.extend({ key: key.optional() })),
});

/** The `entities` function. Requests are as its routes take them. Over budget, a write rejects with `retryAfterMs`. */
export class EntitiesClient {
  readonly #transport: Transport;

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  async write(
    request: object,
    { idempotencyKey }: { idempotencyKey?: string } = {},
  ): Promise<WriteResult[]> {
    return (
      await this.#transport.call(writtenSchema, "POST", "/entities:write", request, idempotencyKey)
    ).results;
  }

  defer(request: object, { idempotencyKey }: { idempotencyKey?: string } = {}): Promise<Deferred> {
    return this.#transport.call(
      deferredSchema,
      "POST",
      "/entities:write",
      { ...request, defer: true },
      idempotencyKey,
    );
  }

  getDeferred(id: string): Promise<Deferred> {
    return this.#transport.call(
      deferredSchema,
      "GET",
      `/entities/writes/${encodeURIComponent(id)}`,
    );
  }

  async lookup(request: object): Promise<(EntityView | null)[]> {
    return (await this.#transport.call(lookupViewSchema, "POST", "/entities:lookup", request))
      .entities;
  }

  query(
    request: object,
  ): Promise<{ entities: EntityView[]; cursor: string; more: boolean; warnings?: string[] }> {
    return this.#transport.call(queryViewSchema, "POST", "/entities:query", request);
  }

  /** In as many requests as it takes. */
  async count(selection: object): Promise<number> {
    return (await this.countWithWarnings(selection)).count;
  }

  async countWithWarnings(selection: object): Promise<{ count: number; warnings?: string[] }> {
    const answer = await this.#transport.call(
      countViewSchema,
      "POST",
      "/entities:count",
      selection,
    );
    return "count" in answer
      ? answer
      : this.countWithWarnings({ ...selection, cursor: answer.cursor });
  }

  async split(request: object): Promise<string[]> {
    return (await this.splitWithWarnings(request)).cursors;
  }

  splitWithWarnings(request: object): Promise<{ cursors: string[]; warnings?: string[] }> {
    return this.#transport.call(splitViewSchema, "POST", "/entities:split", request);
  }

  scan(request: object): Promise<{ entities: EntityView[]; cursor?: string }> {
    return this.#transport.call(scannedSchema, "POST", "/entities:scan", request);
  }

  getKind(kind: string): Promise<KindView> {
    return this.#transport.call(
      kindViewSchema,
      "GET",
      `/entities/kinds/${encodeURIComponent(kind)}`,
    );
  }
}
