import type { Database } from "../../datastore/calls/database.ts";
import { sameValue } from "../../datastore/values/entity-json.ts";
import { propertyOf } from "../../datastore/values/leaves.ts";
import type { EntityResult, Key, Properties } from "../../datastore/wire/messages.ts";
import { Overfull } from "../../jobs/operation.ts";

const MAX_COUNTERPART_BYTES = 16 * 2 ** 20;

/** The other side's entities for a page of `size`, which shrinks if they are too big. */
export async function counterparts(
  db: Database,
  keys: Key[],
  size: number,
): Promise<(EntityResult | undefined)[]> {
  const rows = await db.lookupUpTo(keys, size > 1 ? MAX_COUNTERPART_BYTES : Infinity);
  if (rows.length < keys.length) throw new Overfull(Math.floor((size * rows.length) / keys.length));
  return rows;
}

/** The properties that one side lacks, or has with another value, type, index flag or meaning. */
export function differences(a: Properties, b: Properties): string[] {
  const differs = (name: string): boolean => {
    const [x, y] = [propertyOf(a, name), propertyOf(b, name)];
    return !x || !y || !sameValue(x, y);
  };
  return [...new Set([...Object.keys(a), ...Object.keys(b)])].filter(differs).sort();
}
