/** The entities that a job could not change. Each has one record, however often the job meets it. */
import { z } from "zod";
import type { Failure } from "../../changes/change.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { RecordKind } from "../../datastore/records/record.ts";
import type { Key, Mutation } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { digest } from "../../runtime/digest.ts";
import { storedPathSchema } from "../../selection/ranges/range.ts";

const MAX_CAUSE_LENGTH = 500;

export const FAILURES = new RecordKind(
  "Failure",
  z.object({ namespace: z.string(), path: storedPathSchema, cause: z.string() }),
);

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

export function recordFailure(db: Database, job: string, { key, cause }: Failure): Mutation {
  return FAILURES.insert(failureKey(db, job, key), {
    namespace: key.partitionId.namespaceId,
    path: key.path,
    cause: cause.slice(0, MAX_CAUSE_LENGTH),
  });
}

/** Those of `items` that the job has not failed on before. */
export async function unfailed<T extends { key: Key }>(
  db: Database,
  job: string,
  items: T[],
): Promise<T[]> {
  const records = await db.lookup(items.map(({ key }) => failureKey(db, job, key)));
  return items.filter((_, i) => !records[i]);
}
