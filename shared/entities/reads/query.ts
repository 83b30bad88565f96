import type * as z from "zod";
import { withOrWithoutIn } from "../../datastore/calls/any-of.ts";
import type { Entity } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { entityBytes } from "../../datastore/wire/size.ts";
import { invalid } from "../../runtime/status.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { Cursors } from "./cursor.ts";
import { indexScansOf } from "./index-scans.ts";
import { merged } from "./merged.ts";
import { type Column, type Place, readPlace, storedPlaceSchema, storePlace } from "./ordering.ts";
import { MAX_ANSWER_BYTES, present, type ReadServices } from "./present.ts";
import type { querySchema } from "./schema.ts";
import type { queryViewSchema } from "./view-schema.ts";
import { warningsOf } from "./warnings.ts";

/** A read that has found too little by then answers with what it has, and its cursor goes on. */
export const MAX_READ_MS = 25_000;

export async function query(
  services: ReadServices,
  request: z.infer<typeof querySchema>,
): Promise<z.infer<typeof queryViewSchema>> {
  const { db, clock } = services;
  const {
    kind,
    namespace = "",
    ancestor,
    where = [],
    orderBy,
    select,
    expand,
    limit,
    cursor,
  } = request;
  const home = db.partition(namespace);
  const selector = new Selector(request, home);
  const { columns } = indexScansOf(request, orderBy, home, true);
  if (kind === undefined) checkKindless(request, columns);
  const cursors = new Cursors(
    storedPlaceSchema.length(columns.length).nullable(),
    kind,
    namespace,
    ancestor,
    where,
    columns,
  );
  const stored = cursor === undefined ? null : cursors.read(cursor);
  const after = stored ? readPlace(stored, home) : undefined;
  const endMs = clock.now() + MAX_READ_MS;

  const { found, reached, more } = await withOrWithoutIn(db, async (offersIn) => {
    const scans = indexScansOf(request, orderBy, home, offersIn);
    const keysOnly =
      scans.exact && !expand?.length && select?.every((name) => name === KEY_PROPERTY);
    const found: { entity: Entity; place: Place }[] = [];
    let [reached, bytes] = [after, 0];
    for await (const next of merged(services, scans, {
      kind,
      home,
      after,
      wanted: limit,
      keysOnly,
    })) {
      if (
        found.length === limit ||
        bytes > MAX_ANSWER_BYTES ||
        (reached !== after && clock.now() > endMs)
      )
        return { found, reached, more: true };
      reached = next.place;
      if (!keysOnly && !selector.matches(next.entity)) continue;
      found.push(next);
      bytes += entityBytes(next.entity);
    }
    return { found, reached, more: false };
  });
  const entities = await present(
    services,
    found.map(({ entity }) => entity),
    request,
  );
  const cut = entities.length < found.length;
  const place = cut ? found[entities.length - 1]?.place : reached;
  return {
    entities,
    cursor: cursors.write(place ? storePlace(place, home) : null),
    more: more || cut,
    warnings:
      cursor === undefined ? await warningsOf(services, request, found.length > 0) : undefined,
  };
}

/** No index spans kinds, so Datastore can only walk their keys, and only upwards. */
function checkKindless(
  { ancestor, where = [] }: z.infer<typeof querySchema>,
  [first]: Column[],
): void {
  if (ancestor === undefined) throw invalid("kind: missing; give a kind, or an ancestor");
  const isOnKeys = where.every((each) => Array.isArray(each) && each[0] === KEY_PROPERTY);
  if (!isOnKeys || first?.name !== KEY_PROPERTY || first.descending)
    throw invalid(
      `kind: missing; without one, a query goes in key order, with conditions only on ${KEY_PROPERTY}`,
    );
}
