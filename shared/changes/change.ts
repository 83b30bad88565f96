import type { EntityResult, Key, Properties } from "../datastore/wire/messages.ts";

export interface Failure {
  key: Key;
  cause: string;
  /** Another entity has one of its unique values. */
  isDuplicate?: boolean;
  /** The delete that `restrict` refused, which the job may yet make once the referrer is gone. */
  blocked?: Change;
}

/** A write or a delete of one of the application's entities. */
export interface Change {
  key: Key;
  /** The change is guarded by this version. Without it, a write is of a new entity and a delete is blind. */
  before?: EntityResult;
  /** Absent for a delete. */
  after?: Properties;
  /** Other entities to write whole. They and this change are made together, or not at all. */
  puts?: Change[];
  /** It is a delete whose one put is the same entity under another key. */
  isMove?: boolean;
  /** How much it adds to `changed`, if not 1. With 0, a change that alters nothing is only a guard. */
  counts?: number;
  /** The job may change this entity in other pages too. */
  shared?: boolean;
  /** It gets no record of history: the job deletes all that is under this key, or copies its history here. */
  erases?: boolean;
}

/** Whether an entity is only written back as it is, so that the commit fails if it has changed. */
export function isGuard({ before, after, counts }: Change): boolean {
  return counts === 0 && after !== undefined && after === before?.entity.properties;
}

export function withPuts(change: Change): Change[] {
  return change.puts ? [change, ...change.puts] : [change];
}
