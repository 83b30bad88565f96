/** The entities that a job could not change. Each has one record, however often the job meets it. */

import * as z from "zod";
import type { Failure } from "../../changes/change.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind, type Stored } from "../../datastore/records/record.ts";
import { contentDigest } from "../../datastore/values/entity-json.ts";
import type { Key, Mutation } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { digest } from "../../runtime/digest.ts";
import { storedPathSchema } from "../../selection/ranges/range.ts";

const MAX_CAUSE_LENGTH = 500;

const failureSchema = z.object({
  namespace: z.string(),
  path: storedPathSchema,
  cause: z.string(),
  /**
   * Present if only `restrict` stood in the way of its delete: the digest of the content that the
   * delete was decided on, or "" if any will do.
   */
  blocked: z.string().optional(),
});
export type FailureRecord = Stored<z.infer<typeof failureSchema>>;

export const FAILURES = new RecordKind("Failure", failureSchema);

/** Names sort as the entities' keys do, unless those are very long. */
function failureKey(db: Database, job: string, key: Key): Key {
  const order = keyOrder({
    ...key,
    partitionId: { ...key.partitionId, projectId: "", databaseId: "" },
  });
  return FAILURES.key(
    db,
    `${job}.${Buffer.from(order, "latin1").toString("hex", 0, 300)}.${digest(order)}`,
  );
}

export function recordFailure(
  db: Database,
  job: string,
  { key, cause, blocked }: Failure,
): Mutation {
  return FAILURES.insert(failureKey(db, job, key), {
    namespace: key.partitionId.namespaceId,
    path: key.path,
    cause: cause.slice(0, MAX_CAUSE_LENGTH),
    blocked: blocked && (blocked.before ? contentDigest(blocked.before.entity.properties) : ""),
  });
}

/** In the order of `keys`, undefined where the job has not failed on the entity. */
export async function failuresOf(
  db: Database,
  job: string,
  keys: Key[],
): Promise<(FailureRecord | undefined)[]> {
  const rows = await db.lookup(keys.map((key) => failureKey(db, job, key)));
  return rows.map((row) => row && FAILURES.read(row));
}

/** Those of `items` that the job has not failed on before. */
export async function unfailed<T extends { key: Key }>(
  db: Database,
  job: string,
  items: T[],
): Promise<T[]> {
  const records = await failuresOf(
    db,
    job,
    items.map(({ key }) => key),
  );
  return items.filter((_, i) => !records[i]);
}
