import { hasClass } from "../../runtime/errors.ts";
import { filter, KEYS_ONLY } from "../wire/filters.ts";
import type { EntityResult, Filter, Partition, Query, Value } from "../wire/messages.ts";
import { OWN_NAMESPACE } from "../wire/names.ts";
import { keyOrder } from "../wire/order.ts";
import { arrayValue, integerValue } from "../wire/values.ts";
import type { Database } from "./database.ts";

/** The most values that one IN takes. */
export const MAX_IN = 30;
/** How many queries a worker has open at once. */
export const PARALLEL_QUERIES = 16;
const IN_RECHECK_MS = 10 * 60_000;

export function chunks<T>(items: T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) =>
    items.slice(i * size, (i + 1) * size),
  );
}

/** The entities whose `property` is one of up to 30 values, each once: all of them, or at least `limit`. */
export async function queryAnyOf(
  db: Database,
  partition: Partition,
  query: Query,
  [property, values]: [string, Value[]],
  limit: number,
): Promise<EntityResult[]> {
  const run = async (filters: Filter[]): Promise<EntityResult[]> => {
    const found = new Map<string, EntityResult>();
    const collect = async (filter: Filter): Promise<void> => {
      // A list can match several times, so rows do not count as entities.
      for (let startCursor: Buffer | undefined; found.size < limit; ) {
        const batch = await db.queryUpTo(partition, { ...query, filter, startCursor }, limit);
        for (const row of batch.rows) found.set(keyOrder(row.entity.key), row);
        if (batch.finished) return;
        startCursor = batch.endCursor;
      }
    };
    await Promise.all(filters.map(collect));
    return [...found.values()];
  };
  const oneByOne = (): Promise<EntityResult[]> =>
    run(values.map((value) => filter(property, "EQUAL", value)));
  if (values.length <= 1) return oneByOne();
  return withOrWithoutIn(db, (offersIn) =>
    offersIn ? run([filter(property, "IN", arrayValue(values))]) : oneByOne(),
  );
}

/** Tries with IN, and again without if that is refused. Google's older emulator has none. */
export async function withOrWithoutIn<T>(
  db: Database,
  act: (offersIn: boolean) => Promise<T>,
): Promise<T> {
  const { learnt, clock } = db;
  if (Math.abs(clock.now() - (learnt.inRefusedAtMs ?? -Infinity)) < IN_RECHECK_MS)
    return act(false);
  try {
    return await act(true);
  } catch (error) {
    if (!hasClass(error, "unsupported")) throw error;
    // The fault may have been this query's alone.
    if (await refusesSimplestIn(db)) learnt.inRefusedAtMs = clock.now();
    return act(false);
  }
}

function refusesSimplestIn(db: Database): Promise<boolean> {
  const query = {
    ...KEYS_ONLY,
    kind: [{ name: "Absent" }],
    filter: filter("n", "IN", arrayValue([1, 2].map(integerValue))),
  };
  return db.queryUpTo(db.partition(OWN_NAMESPACE), query, 1).then(
    () => false,
    (error) => hasClass(error, "unsupported"),
  );
}
