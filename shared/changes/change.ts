import type { EntityResult, Key, Properties } from "../datastore/wire/messages.ts";
import { kindOf } from "../datastore/wire/names.ts";
import { show } from "../input/json.ts";

export interface Failure {
  key: Key;
  cause: string;
}

/** A write or a delete of one of the application's entities. A page has at most one for a key. */
export interface Change {
  key: Key;
  /** The change is guarded by this version. Without it, a write is of a new entity and a delete is blind. */
  before?: EntityResult;
  /** Absent for a delete. */
  after?: Properties;
  /** How much it adds to `changed`, if not 1. */
  counts?: number;
  /** The job may change this entity in other pages too. */
  shared?: boolean;
}

export function spared(key: Key): Failure {
  return { key, cause: `not deleted: the kind ${show(kindOf(key))} is protected` };
}
