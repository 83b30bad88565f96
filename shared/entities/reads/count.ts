import * as z from "zod";
import { withOrWithoutIn } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { withRetries } from "../../runtime/retry.ts";
import { countRange, type Range } from "../../selection/ranges/range.ts";
import { Selector } from "../../selection/ranges/selector.ts";
import { cutByProbing } from "../../selection/splitting/cut.ts";
import { Cursors } from "./cursor.ts";
import { indexScansOf } from "./index-scans.ts";
import { merged } from "./merged.ts";
import { readPlace, storedPlaceSchema, storePlace } from "./ordering.ts";
import type { ReadServices } from "./present.ts";
import { MAX_READ_MS } from "./query.ts";
import type { countSchema } from "./schema.ts";
import type { countViewSchema } from "./view-schema.ts";
import { warningsOf } from "./warnings.ts";

/** Datastore gives up on a count after a minute, so a larger range is counted in parts. */
const MAX_COUNTED_AT_ONCE = 1_000_000;

const progressSchema = z.object({ counted: z.int().min(0), after: storedPlaceSchema });

/** The number of entities that a query would give. */
export async function count(
  services: ReadServices,
  request: z.infer<typeof countSchema>,
): Promise<z.infer<typeof countViewSchema>> {
  const answer = await countOn(services, request);
  if (!("count" in answer)) return answer;
  return { ...answer, warnings: await warningsOf(services, request, answer.count > 0) };
}

/** An index counts rows, which is the same as entities only for plain equalities. */
async function countOn(
  services: ReadServices,
  request: z.infer<typeof countSchema>,
): Promise<z.infer<typeof countViewSchema>> {
  const { db, clock } = services;
  const { kind, namespace = "", ancestor, where = [], scan = false, cursor } = request;
  const home = db.partition(namespace);
  const selector = new Selector(request, home);
  const cursors = new Cursors(progressSchema, "count", kind, namespace, ancestor, where, scan);
  const earlier = cursor === undefined ? undefined : cursors.read(cursor);

  const [range, ...others] = selector.ranges();
  const { exact, waves } = indexScansOf(request, undefined, home, false);
  if (!earlier && range && others.length === 0 && exact && waves.flat().length === 1) {
    const counted = await withRetries(services, () => countInParts(db, range));
    if (counted !== undefined) return { count: counted };
  }
  const endMs = clock.now() + MAX_READ_MS;
  return withOrWithoutIn(db, async (offersIn) => {
    const reading = {
      kind,
      home,
      after: earlier && readPlace(earlier.after, home),
      wanted: 1000,
      keysOnly: exact,
    };
    let counted = earlier?.counted ?? 0;
    for await (const { entity, place } of merged(
      services,
      indexScansOf(request, undefined, home, offersIn),
      reading,
    )) {
      if (exact || selector.matches(entity)) counted++;
      if (clock.now() > endMs)
        return { cursor: cursors.write({ counted, after: storePlace(place, home) }) };
    }
    return { count: counted };
  });
}

async function countInParts(db: Database, range: Range): Promise<number | undefined> {
  const counted = await countRange(db, range, MAX_COUNTED_AT_ONCE);
  if (counted === undefined || counted < MAX_COUNTED_AT_ONCE) return counted;
  const pieces = await cutByProbing(db, range);
  const counts =
    pieces.length > 1
      ? await Promise.all(pieces.map((piece) => countInParts(db, piece)))
      : [undefined];
  return counts.reduce<number | undefined>(
    (sum, each) => (sum === undefined || each === undefined ? undefined : sum + each),
    0,
  );
}
