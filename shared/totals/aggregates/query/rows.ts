/** Finds an edition's totals by bucket and group, in their own order or by a measure. */
import type { Database } from "../../../datastore/calls/database.ts";
import { allOf, filter } from "../../../datastore/wire/filters.ts";
import type { EntityResult, Query } from "../../../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../../../datastore/wire/names.ts";
import { compare } from "../../../datastore/wire/order.ts";
import { stringValue } from "../../../datastore/wire/values.ts";
import type { Json } from "../../../input/json.ts";
import { countKeys, queryOf, type Range, recordsOf } from "../../../selection/ranges/range.ts";
import { MAX_PAGE_BYTES } from "../../../selection/sources/source.ts";
import { bucketPrefix, ROW_IDS } from "../row-id.ts";
import type { Edition } from "../state.ts";
import type { Summary } from "../summary.ts";
import { idOf, sumOf, TOTALS, type Total, Totals } from "../totals.ts";

/** The most totals that one request reads. If it has found too few by then, its cursor goes on. */
const MAX_READS = 10_000;
const BATCH = 500;

export interface Search {
  fromMs?: number;
  toMs?: number;
  /** By place in `groupBy`. */
  group: [place: number, value: Json][];
  order?: { measure: string; descending: boolean };
  limit: number;
  /** The `place` of the last total seen. */
  after?: string;
}

export interface Found extends Pick<Total, "bucket" | "group"> {
  summary: Summary;
  /** In the order asked for. */
  place: string;
}

export async function find(
  db: Database,
  edition: Edition,
  search: Search,
): Promise<{ found: Found[]; after?: string }> {
  const { fromMs = -Infinity, toMs = Infinity, group, order, limit, after } = search;
  const totals = new Totals(db, edition);
  const home = db.partition(OWN_NAMESPACE);
  const sign = order?.descending ? -1 : 1;
  const read = (row: EntityResult): Found => {
    const [id, total] = [idOf(row.entity.key), TOTALS.read(row).value];
    const summary = sumOf(total);
    return {
      bucket: total.bucket,
      group: total.group,
      summary,
      place: order ? totals.rank(order.measure, summary, id) : id,
    };
  };
  const isWanted = ({ bucket = 0, group: own, summary, place }: Found): boolean =>
    summary.count > 0 &&
    bucket >= fromMs &&
    bucket < toMs &&
    group.every(([i, value]) => JSON.stringify(own[i]) === JSON.stringify(value)) &&
    (after === undefined || sign * compare(place, after) > 0);

  /** Reads until it has `most`, or has read all that it may. */
  const walk = async (query: Query, most: number): Promise<{ found: Found[]; after?: string }> => {
    const found = new Map<string, Found>();
    for (let reads = 0, startCursor: Buffer | undefined; ; ) {
      // The first batch is enough where all match. One more shows whether any follow.
      const size = reads === 0 ? Math.min(most + 1, MAX_READS) : BATCH;
      const { rows, finished, endCursor } = await db.queryUpTo(
        home,
        { ...query, startCursor },
        size,
        MAX_PAGE_BYTES,
      );
      let last: Found | undefined;
      for (const row of rows) {
        last = read(row);
        if (!isWanted(last)) continue;
        if (found.size === most)
          return { found: [...found.values()], after: [...found.values()].at(-1)?.place };
        found.set(idOf(row.entity.key), last);
      }
      [reads, startCursor] = [reads + rows.length, endCursor];
      if (finished || reads >= MAX_READS)
        return { found: [...found.values()], after: finished ? undefined : last?.place };
    }
  };

  const range = rangeOf(totals, edition, search);
  if (!order) return walk(queryOf(range, home), limit);
  // No built-in index serves a filter and a sort together, so the smaller of the two is read.
  const filtered = group.length > 0 || search.fromMs !== undefined || search.toMs !== undefined;
  if (filtered && (await countKeys(db, range, MAX_READS - BATCH)) < MAX_READS - BATCH) {
    const all = (await walk(queryOf(range, home), Infinity)).found.sort(
      (a, b) => sign * compare(a.place, b.place),
    );
    return {
      found: all.slice(0, limit),
      after: all.length > limit ? all[limit - 1]?.place : undefined,
    };
  }
  return walk(rankedQuery(totals.columnOf(order.measure), edition, search), limit);
}

function rangeOf(
  totals: Totals,
  edition: Edition,
  { fromMs, toMs, group, order, after }: Search,
): Range {
  const first = fromMs === undefined ? ROW_IDS.from : bucketPrefix(fromMs);
  const resumed = !order && after !== undefined && after >= first;
  return {
    ...recordsOf(TOTALS.kind, edition.id),
    equals: group.map(([place, value]) => totals.inGroup(place, value)),
    lower: { at: { path: totals.key(resumed ? after : first).path }, inclusive: !resumed },
    upper: {
      at: { path: totals.key(toMs === undefined ? ROW_IDS.to : bucketPrefix(toMs)).path },
      inclusive: false,
    },
  };
}

function rankedQuery(column: string, { id }: Edition, { order, after }: Search): Query {
  const resumed = after === undefined ? undefined : `${id}.${after}`;
  const [lower = `${id}.`, upper = `${id}/`] = order?.descending ? [undefined, resumed] : [resumed];
  return {
    kind: [{ name: TOTALS.kind }],
    filter: allOf([
      filter(column, "GREATER_THAN", stringValue(lower)),
      filter(column, "LESS_THAN", stringValue(upper)),
    ]),
    order: [
      { property: { name: column }, direction: order?.descending ? "DESCENDING" : "ASCENDING" },
    ],
  };
}
