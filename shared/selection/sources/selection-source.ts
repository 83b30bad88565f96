import type { Database } from "../../datastore/calls/database.ts";
import { explainMissingIndex } from "../../datastore/calls/missing-index.ts";
import type { Entity, EntityResult } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { entityBytes } from "../../datastore/wire/size.ts";
import { hasClass } from "../../runtime/errors.ts";
import { countKeys, countRange, narrowedTo, queryOf, type Range } from "../ranges/range.ts";
import type { Selector } from "../ranges/selector.ts";
import { type RangeRead, readRange } from "./read-range.ts";
import { MAX_PAGE_BYTES, type Page, type Segment, type Source, type Taken } from "./source.ts";

/** A count costs a read for each 1,000 entities, and the caller waits for it. */
const MAX_ESTIMATE = 2_000_000;
const MAX_ESTIMATED_RANGES = 64;
const MAX_QUERIES_A_PAGE = 16;

/** The entities of a selection. */
export function selectionSource(
  selector: Selector,
  reading: Pick<Reading, "keysOnly" | "oneRange"> = {},
): Source {
  return {
    mayRepeat: selector.mayRepeat,
    async open(db) {
      const ranges = selector.ranges();
      const [first] = ranges;
      // This only finds a missing index early. A time-out shows that there is one to scan.
      if (first)
        await countKeys(db, first, 1).catch(
          (error) => hasClass(error, "timeout") || explain(error, db, first),
        );
      return ranges;
    },

    estimate: estimateRanges,

    async read(db, segments, limit) {
      const page = await readRanges(db, segments, limit, {
        ...reading,
        counts: (entity, range) => selector.counts(entity, range),
        rangeOf: (entity, range) => selector.rangeOf(entity, range),
      });
      return { ...page, readsAhead: true };
    },
    matches: ({ entity }) => selector.matches(entity),
  };
}

export async function estimateRanges(
  db: Database,
  segments: Segment[],
): Promise<number | undefined> {
  if (segments.length > MAX_ESTIMATED_RANGES) return undefined;
  const ranges = segments.filter((segment) => segment.type === "range");
  const counts = await Promise.all(ranges.map((range) => countRange(db, range, MAX_ESTIMATE)));
  const total = counts.reduce<number>((sum, count) => sum + (count ?? MAX_ESTIMATE), 0);
  return total < MAX_ESTIMATE ? total : undefined;
}

interface Reading {
  /** Entities come without properties or versions. */
  keysOnly?: boolean;
  /** A page's rows are neighbours in one index. */
  oneRange?: boolean;
  /** Whether a row of a range stands for its entity. */
  counts?(entity: Entity, range: Range): boolean;
  /** The range that holds only this entity. */
  rangeOf?(entity: Entity, range: Range): Range | undefined;
}

/** Fills a page from one range after another, for as long as they have one namespace and one tag. */
export async function readRanges(
  db: Database,
  segments: Segment[],
  limit: number,
  { keysOnly, oneRange, counts = () => true, rangeOf = keyRangeOf }: Reading = {},
): Promise<Page> {
  const reads: (RangeRead & { range: Range })[] = [];
  const sort = ({ namespace, tag }: Range): string => JSON.stringify([namespace, tag]);
  let [size, bytes] = [0, 0];
  for (const range of segments.slice(0, oneRange ? 1 : MAX_QUERIES_A_PAGE)) {
    if (range.type !== "range" || sort(range) !== sort(reads[0]?.range ?? range)) break;
    const read = await readRange(db, range, limit - size, keysOnly).catch((error) =>
      explain(error, db, range),
    );
    reads.push({ ...read, range });
    size += read.rows.length;
    if (size === limit || read.after(read.rows.length).length > 0) break;
    for (const { entity } of read.rows) bytes += entityBytes(entity);
    if (bytes >= MAX_PAGE_BYTES) break;
  }

  const take = (wanted: number): Taken => {
    const rest: Segment[] = [];
    let rows: EntityResult[] = [];
    const passed: EntityResult[] = [];
    let left = wanted;
    for (const { rows: read, after, range } of reads) {
      const head = read.slice(0, left);
      for (const row of head) (counts(row.entity, range) ? rows : passed).push(row);
      rest.push(...after(head.length));
      left -= head.length;
    }
    // An entity that moved between two of the queries is in both. The later row is the fresher.
    if (reads.length > 1)
      rows = [...new Map(rows.map((row) => [keyOrder(row.entity.key), row])).values()];
    return {
      keys: rows.map(({ entity }) => entity.key),
      rows,
      passed,
      rest: [...rest, ...segments.slice(reads.length)],
    };
  };
  const head = (): Range | undefined => {
    const read = reads.find(({ rows }) => rows.length > 0);
    return read?.rows[0] && rangeOf(read.rows[0].entity, read.range);
  };
  return { size, take, head };
}

function keyRangeOf({ key }: Entity, range: Range): Range | undefined {
  return range.property === KEY_PROPERTY ? narrowedTo(range, key) : undefined;
}

function explain(error: unknown, db: Database, range: Range): never {
  return explainMissingIndex(error, queryOf(range, db.partition(range.namespace)));
}
