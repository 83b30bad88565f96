import type { Change } from "../changes/change.ts";
import { BundleKind } from "../datastore/bundle.ts";
import type { Database } from "../datastore/database.ts";
import { contentDigest } from "../datastore/entity-json.ts";
import { keyOrder } from "../datastore/order.ts";
import type { Key, Mutation, Properties } from "../datastore/wire.ts";
import { digest } from "../runtime/digest.ts";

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
