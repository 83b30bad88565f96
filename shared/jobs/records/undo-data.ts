import type { Change } from "../../changes/change.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { BundleKind } from "../../datastore/records/bundle.ts";
import { contentDigest } from "../../datastore/values/entity-json.ts";
import type { Key, Mutation, Properties } from "../../datastore/wire/messages.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { digest } from "../../runtime/digest.ts";

export interface Replaced {
  key: Key;
  /** Absent if the job created the entity. */
  before?: Properties;
  /** The digest of what the job wrote. Absent if it deleted the entity. */
  after?: string;
  /** Other pages may have changed it too. Its mark finds them. */
  shared?: boolean;
}

export const UNDOS = new BundleKind<Replaced>("Undo");

export function undoMark(job: string, key: Key): string {
  return digest(job, keyOrder(key));
}

/** The records of what a page replaces. */
export function undoRecords(
  db: Database,
  job: string,
  name: string,
  changes: Change[],
): Mutation[] {
  const real = changes.filter(({ before, after }) => !after || after !== before?.entity.properties);
  const items = real.map(({ key, before, after, shared }) => ({
    key,
    before: before?.entity.properties,
    after: after && contentDigest(after),
    shared,
  }));
  const marks = items.filter(({ shared }) => shared).map(({ key }) => undoMark(job, key));
  return items.length > 0 ? UNDOS.insert(db, name, items, marks) : [];
}
