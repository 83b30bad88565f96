/** Reading a selection in parts that do not overlap, side by side and in no order. */
import * as z from "zod";
import { withRetries } from "../../runtime/retry.ts";
import { rangeSchema } from "../../selection/ranges/range.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { selectionSource } from "../../selection/sources/selection-source.ts";
import type { Segment, Source } from "../../selection/sources/source.ts";
import { split } from "../../selection/splitting/split.ts";
import type { Selection } from "../../selection/where/schema.ts";
import { Cursors } from "./cursor.ts";
import { present, type ReadServices } from "./present.ts";
import { MAX_SCAN_LIMIT, type scanSchema, type splitSchema } from "./schema.ts";
import type { scanViewSchema, splitViewSchema } from "./view-schema.ts";
import { warningsOf } from "./warnings.ts";

function sourceOf(
  { db }: ReadServices,
  selection: Selection,
): { source: Source; cursors: Cursors<Segment[]> } {
  const { kind = "", namespace = "", ancestor, where = [], scan = false } = selection;
  // A cursor is the caller's to change, so it must not be able to name other entities.
  const own = rangeSchema.extend({ kind: z.literal(kind), namespace: z.literal(namespace) });
  return {
    source: selectionSource(new Selector(selection, db.partition(namespace))),
    cursors: new Cursors<Segment[]>(
      z.array(own).min(1),
      "scan",
      kind,
      namespace,
      ancestor,
      where,
      scan,
    ),
  };
}

/** A cursor for each part. A small selection has only one. */
export async function splitSelection(
  services: ReadServices,
  request: z.infer<typeof splitSchema>,
): Promise<z.infer<typeof splitViewSchema>> {
  const { source, cursors } = sourceOf(services, request);
  const starts = await withRetries(services, async () => {
    const parts = await split(
      services.db,
      await source.open(services.db),
      request.parts,
      2 * MAX_SCAN_LIMIT,
    );
    return parts.flatMap(({ segments }) => (segments.length > 0 ? cursors.write(segments) : []));
  });
  return { cursors: starts, warnings: await warningsOf(services, request, false) };
}

export async function scan(
  services: ReadServices,
  request: z.infer<typeof scanSchema>,
): Promise<z.infer<typeof scanViewSchema>> {
  const { db } = services;
  const { source, cursors } = sourceOf(services, request);
  const given = request.cursor === undefined ? undefined : cursors.read(request.cursor);
  const page = await withRetries(services, async () =>
    source.read(db, given ?? (await source.open(db)), request.limit),
  );
  for (let size = page.size; ; size = Math.ceil(size / 2)) {
    const { rows, rest } = page.take(size);
    const wanted = rows.filter(source.matches).map(({ entity }) => entity);
    const entities = await present(services, wanted, request);
    if (entities.length === wanted.length)
      return { entities, cursor: rest.length > 0 ? cursors.write(rest) : undefined };
  }
}
