/** Finds the records whose time has come, and seldom crosses the rows of those that went before. */
import { type Due, dueValue, LAST_BUCKET, readDue } from "../../datastore/records/due-column.ts";
import { allOf, filter } from "../../datastore/wire/filters.ts";
import type { EntityResult, Query } from "../../datastore/wire/messages.ts";
import { hasClass } from "../../runtime/errors.ts";
import { MAX_PAGE_BYTES } from "../../selection/sources/source.ts";
import { type Cleaner, rotated } from "./cleaner.ts";
import type { ColumnPosition } from "./positions.ts";

/** Fewer deleted rows than this are cheaper to cross than to avoid, which takes a query for each bucket. */
const WORTH_AVOIDING = 100;
/** A record that was stuck, or arrived with a time that had passed, waits this long at the most. */
const REWIND_MS = 3_600_000;
/** A query for each bucket, every minute, would use up the free quota of reads. */
const QUIET_MS = 5 * 60_000;

export interface DueScan {
  kind: string;
  column: string;
  beforeMs: number;
  /** Deals with some records, and says how many it took out of the index. */
  visit(rows: EntityResult[]): Promise<number>;
}

export async function visitDue(cleaner: Cleaner, scan: DueScan): Promise<void> {
  const { clock, random } = cleaner.engine;
  const { columns } = cleaner.positions;
  const name = `${scan.kind}.${scan.column}`;
  const position = columns[name] ?? { fromMs: {}, deleted: 0, rewoundAtMs: clock.now() };
  try {
    if (position.deleted >= WORTH_AVOIDING) {
      if (Math.abs(clock.now() - (position.quietAtMs ?? -Infinity)) < QUIET_MS) return;
      const { deleted } = position;
      const buckets = Array.from({ length: LAST_BUCKET + 1 }, (_, bucket) => bucket);
      for (const bucket of rotated(buckets, random)) {
        const from = { bucket, atMs: position.fromMs[bucket] ?? 0 };
        await scanFrom(cleaner, scan, position, from, { bucket, atMs: scan.beforeMs });
      }
      if (cleaner.stopped) return;
      if (position.deleted - deleted < WORTH_AVOIDING) position.quietAtMs = clock.now();
      if (Math.abs(clock.now() - position.rewoundAtMs) < REWIND_MS) return;
      // Datastore compacts deleted rows away by and by.
      [position.deleted, position.rewoundAtMs] = [Math.floor(position.deleted / 2), clock.now()];
    }
    await scanFrom(cleaner, scan, position);
  } catch (error) {
    if (hasClass(error, "timeout")) position.deleted = Math.max(position.deleted, WORTH_AVOIDING);
    throw error;
  } finally {
    if (position.deleted > 0) columns[name] = position;
  }
}

/** It reads only the index, which costs one read a query, and skips what is not due in each bucket. */
async function scanFrom(
  cleaner: Cleaner,
  scan: DueScan,
  position: ColumnPosition,
  start?: Due,
  end?: Due,
): Promise<void> {
  const { column, beforeMs } = scan;
  const dueOf = (row: EntityResult | undefined): Due | undefined =>
    readDue(row?.entity.properties[column]);
  const isDue = (row: EntityResult | undefined): row is EntityResult =>
    (dueOf(row)?.atMs ?? Infinity) < beforeMs;

  for (let from = start, startCursor: Buffer | undefined; !cleaner.stopped; ) {
    const { rows, finished, endCursor } = await cleaner.query({
      ...queryOf(scan, from, end),
      startCursor,
    });
    const due = rows.filter(isDue);
    for (let keys = due.map(({ entity }) => entity.key); keys.length > 0 && !cleaner.stopped; ) {
      const found = await cleaner.retrying(() =>
        cleaner.engine.db.lookupUpTo(keys, MAX_PAGE_BYTES),
      );
      // One that has come into use again has a later time.
      position.deleted += await scan.visit(found.filter(isDue));
      keys = keys.slice(found.length);
    }
    if (cleaner.stopped) return;
    for (const { bucket, atMs } of due.flatMap((row) => dueOf(row) ?? []))
      position.fromMs[bucket] = Math.max(atMs, position.fromMs[bucket] ?? 0);

    const last = dueOf(rows.at(-1));
    if (finished) return;
    if (!last || last.atMs < beforeMs) startCursor = endCursor;
    else if (last.bucket >= LAST_BUCKET || last.bucket < (from?.bucket ?? 0) || end) return;
    else [from, startCursor] = [{ bucket: last.bucket + 1, atMs: 0 }, undefined];
  }
}

function queryOf({ kind, column }: DueScan, from?: Due, end?: Due): Query {
  const property = { name: column };
  return {
    kind: [{ name: kind }],
    projection: [{ property }],
    filter: allOf([
      ...(from ? [filter(column, "GREATER_THAN_OR_EQUAL", dueValue(from))] : []),
      ...(end ? [filter(column, "LESS_THAN", dueValue(end))] : []),
    ]),
    order: [{ property, direction: "ASCENDING" }],
  };
}
