/** Upkeep's own state: one entity a record, with its content as versioned JSON. */

import type * as z from "zod";
import type { Log } from "../../runtime/log.ts";
import { type Timing, withRetries } from "../../runtime/retry.ts";
import { messageOf, StatusError } from "../../runtime/status.ts";
import { type Database, guard } from "../calls/database.ts";
import { WRITE_INTERVAL_MS } from "../calls/entity-groups.ts";
import type { Entity, EntityResult, Key, Mutation, Properties, Query } from "../wire/messages.ts";
import { OWN_NAMESPACE } from "../wire/names.ts";
import { integerValue, numberOf, stringValue } from "../wire/values.ts";

/** Raised, with a migration in `read`, whenever older code would misread a record. */
const FORMAT = 1;
export const CONTENDED_ATTEMPTS = 12;

/** A database, and what it takes to retry a call to it. */
export interface Store extends Timing {
  db: Database;
}

export interface Stored<T> {
  key: Key;
  version: string;
  value: T;
}

/** How long to wait before reading again, if `keys` take no write yet. Others wait for the same moment. */
export function turnWaitMs({ db, random }: Store, keys: Key[], spread = 1): number {
  const waitMs = Math.max(...keys.map((key) => db.groupWaitMs(key)));
  return waitMs && waitMs + (random() * spread * WRITE_INTERVAL_MS) / 2;
}

export class RecordKind<T> {
  readonly kind: string;
  readonly #schema: z.ZodType<T>;
  readonly #columns: (value: T, key: Key) => Properties;

  /** `columns` are the indexed properties that queries find a record by. */
  constructor(
    kind: string,
    schema: z.ZodType<T>,
    columns: (value: T, key: Key) => Properties = () => ({}),
  ) {
    this.kind = kind;
    this.#schema = schema;
    this.#columns = columns;
  }

  key(db: Database, name: string, parent?: Key): Key {
    const path = [...(parent?.path ?? []), { kind: this.kind, name }];
    return { partitionId: db.partition(OWN_NAMESPACE), path };
  }

  read({ entity, version }: EntityResult): Stored<T> {
    return { key: entity.key, version, value: this.parse(entity) };
  }

  /** One that cannot be read fails all, unless there is `skip` to tell. */
  readAll(rows: EntityResult[], skip?: (error: unknown) => void): Stored<T>[] {
    return rows.flatMap((row) => {
      try {
        return [this.read(row)];
      } catch (error) {
        if (!skip) throw error;
        skip(error);
        return [];
      }
    });
  }

  parse({ key, properties }: Entity): T {
    const { format, json } = properties;
    const what = `the ${this.kind} record "${key.path.at(-1)?.name}"`;
    if (Number(numberOf(format)) > FORMAT) {
      const message = `${what} has format ${numberOf(format)}, from a newer Upkeep; this one reads up to ${FORMAT}, so upgrade it`;
      throw new StatusError("FAILED_PRECONDITION", message);
    }
    try {
      const text = json?.valueType === "stringValue" ? json.stringValue : "";
      return this.#schema.parse(JSON.parse(text));
    } catch {
      throw new StatusError("DATA_LOSS", `${what} is damaged, or was not written by Upkeep`);
    }
  }

  async get(db: Database, key: Key): Promise<Stored<T> | undefined> {
    return (await this.getAll(db, [key]))[0];
  }

  /**
   * Reads a record that others may be about to change too. In entity-group mode it first waits until
   * the record, and those `alongside` it, take a write, so that the commit is not stale when it is sent.
   */
  async getToChange(store: Store, key: Key, alongside: Key[] = []): Promise<Stored<T> | undefined> {
    for (let turns = 1; ; turns++) {
      const stored = await this.get(store.db, key);
      const waitMs = turnWaitMs(store, [key, ...alongside], turns);
      if (waitMs === 0 || turns === CONTENDED_ATTEMPTS) return stored;
      await store.clock.sleep(waitMs);
    }
  }

  /** Those that exist. */
  async getAll(db: Database, keys: Key[]): Promise<Stored<T>[]> {
    return (await db.lookup(keys)).flatMap((row) => (row ? [this.read(row)] : []));
  }

  /** The next `limit` records, and where to go on if more may follow. */
  async query(
    db: Database,
    query: Query,
    limit: number,
    skip?: (error: unknown) => void,
  ): Promise<{ records: Stored<T>[]; cursor?: Buffer }> {
    const ofKind = { ...query, kind: [{ name: this.kind }] };
    const { rows, finished, endCursor } = await db.queryUpTo(
      db.partition(OWN_NAMESPACE),
      ofKind,
      limit,
    );
    return { records: this.readAll(rows, skip), cursor: finished ? undefined : endCursor };
  }

  insert(key: Key, value: T): Mutation {
    return { insert: this.#entity(key, value) };
  }

  put(key: Key, value: T): Mutation {
    return { upsert: this.#entity(key, value) };
  }

  /** Fails its commit if the record has changed since it was read. */
  replace({ key, version }: Stored<T>, value: T): Mutation {
    return { update: this.#entity(key, value), ...guard(version) };
  }

  /**
   * Reads, edits and writes a record until no one else gets in between. `edit` returns its
   * argument to leave the record alone. After a lost reply it meets its own result, so it must be
   * idempotent. `also` gives further mutations for the same commit.
   */
  change<Result extends T | undefined>(
    { db, ...timing }: Store,
    key: Key,
    edit: (value: T | undefined) => Result | Promise<Result>,
    also: (value: T) => Promise<Mutation[]> = async () => [],
  ): Promise<Result> {
    const attempt = async (): Promise<Result> => {
      const old = await this.getToChange({ db, ...timing }, key);
      const value = await edit(old?.value);
      if (value === undefined || value === old?.value) return value;
      const mutation = old ? this.replace(old, value) : this.insert(key, value);
      await db.commit([mutation, ...(await also(value))]);
      return value;
    };
    return withRetries(timing, attempt, CONTENDED_ATTEMPTS);
  }

  properties(key: Key, value: T): Properties {
    return {
      ...this.#columns(value, key),
      format: { ...integerValue(FORMAT), excludeFromIndexes: true },
      json: { ...stringValue(JSON.stringify(value)), excludeFromIndexes: true },
    };
  }

  #entity(key: Key, value: T): Entity {
    return { key, properties: this.properties(key, value) };
  }
}

/** A record that is damaged, or that a newer Upkeep stored, must not hold up the others. */
export function skipping({ log }: { log: Log }): (error: unknown) => void {
  // Such a message names only the record.
  return (error) => log("WARNING", `record skipped: ${messageOf(error)}`);
}
