import type { Database } from "../../datastore/calls/database.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import { queryOf, recordsOf } from "../../selection/ranges/range.ts";
import { FAILURES } from "../records/failures.ts";
import type { FailureView } from "./schema.ts";

export async function listFailures(
  db: Database,
  job: string,
  limit: number,
  startCursor?: Buffer,
): Promise<{ failures: FailureView[]; cursor?: Buffer }> {
  const range = recordsOf(FAILURES.kind, job);
  const query = { ...queryOf(range, db.partition(range.namespace)), startCursor };
  const { records, cursor } = await FAILURES.query(db, query, limit);
  const failures = records.map(({ value: { path, namespace, cause } }) => ({
    key: pathToJson(path),
    namespace: namespace || undefined,
    cause,
  }));
  return { failures, cursor };
}
