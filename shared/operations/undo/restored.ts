/** What undos have put back. It keeps a second undo from doing so again, and tells their writes from the application's. */
import pMap from "p-map";
import * as z from "zod";
import { chunks, MAX_IN, PARALLEL_QUERIES, queryAnyOf } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import type { EntityResult, Key, Mutation } from "../../datastore/wire/messages.ts";
import { OWN_NAMESPACE } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { microsOf } from "../../datastore/wire/time.ts";
import { arrayValue, stringValue } from "../../datastore/wire/values.ts";
import { digest } from "../../runtime/digest.ts";
import { queryOf, recordsOf } from "../../selection/ranges/range.ts";

/** Far more than there are undos of one entity or one page. */
const MOST_RECORDS = 10_000;

/** Named after the record of undo data, so it goes when the job that was undone does. */
export const RESTORED = new RecordKind("Restored", z.array(z.string()), (marks) => ({
  marks: arrayValue(marks.map(stringValue)),
}));

function markOf(key: Key): string {
  return digest(keyOrder(key));
}

export function noteRestored(
  db: Database,
  undoRecord: string,
  page: string,
  keys: Key[],
): Mutation[] {
  return keys.length > 0
    ? [RESTORED.insert(RESTORED.key(db, `${undoRecord}.${page}`), keys.map(markOf))]
    : [];
}

/** A test for the entities that were restored from one record of undo data. */
export async function restoredFrom(
  db: Database,
  undoRecord: string,
): Promise<(key: Key) => boolean> {
  const query = queryOf(recordsOf(RESTORED.kind, undoRecord), db.partition(OWN_NAMESPACE));
  const marks = new Set(
    (await RESTORED.query(db, query, MOST_RECORDS)).records.flatMap(({ value }) => value),
  );
  return (key) => marks.size > 0 && marks.has(markOf(key));
}

/** Those of `rows` whose latest write was an undo's: it has the time of that one's commit. */
export async function writtenByUndo(
  db: Database,
  rows: EntityResult[],
): Promise<Set<EntityResult>> {
  const stampOf = (mark: string, { updateTime }: EntityResult): string =>
    `${mark}@${updateTime && microsOf(updateTime)}`;
  const search = (some: EntityResult[]): Promise<EntityResult[]> =>
    queryAnyOf(
      db,
      db.partition(OWN_NAMESPACE),
      { kind: [{ name: RESTORED.kind }] },
      ["marks", some.map(({ entity }) => stringValue(markOf(entity.key)))],
      MOST_RECORDS,
    );
  const records = (
    await pMap(chunks(rows, MAX_IN), search, { concurrency: PARALLEL_QUERIES })
  ).flat();
  const stamps = new Set(
    records.flatMap((record) => RESTORED.read(record).value.map((mark) => stampOf(mark, record))),
  );
  return new Set(rows.filter((row) => stamps.has(stampOf(markOf(row.entity.key), row))));
}
