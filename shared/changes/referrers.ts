import { MAX_IN, queryAnyOf } from "../datastore/calls/any-of.ts";
import type { Database } from "../datastore/calls/database.ts";
import { KEYS_ONLY } from "../datastore/wire/filters.ts";
import type { Key } from "../datastore/wire/messages.ts";
import { compare, keyOrder } from "../datastore/wire/order.ts";
import { pointersTo } from "./references.ts";
import type { Reference } from "./settings.ts";

/** A target has two spellings. */
export const TARGETS_A_QUERY = MAX_IN / 2;

/** The entities that refer to any of `targets`, in key order: all of them, or more than `limit`. */
export async function referrers(
  db: Database,
  targets: Key[],
  { from, property }: Reference,
  limit: number,
): Promise<Key[]> {
  const home = targets[0]?.partitionId ?? db.partition("");
  const query = { ...KEYS_ONLY, kind: [{ name: from }] };
  const pointers = targets.flatMap(pointersTo);
  const rows = await queryAnyOf(db, home, query, [property, pointers], limit + 1);
  return rows.map(({ entity }) => entity.key).sort((a, b) => compare(keyOrder(a), keyOrder(b)));
}
