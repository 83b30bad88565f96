import { type Database, guard } from "../datastore/calls/database.ts";
import type { EntityResult, Key, Mutation, Properties } from "../datastore/wire/messages.ts";
import { keyOrder } from "../datastore/wire/order.ts";

export interface Slot {
  readonly key: Key;
  readonly stored: EntityResult | undefined;
  /** What a record that is not stored yet starts from. */
  readonly initial?: Properties;
  /** As the changes so far leave it. Only `Workspace.write` sets it. */
  properties: Properties | undefined;
  /** It is written even if it ends as it began. */
  forced: boolean;
}

type Initial = () => Promise<Properties>;

/**
 * The entities and records that one commit is worked out on. Each is written once, guarded by what
 * was read.
 *
 * The work itself never waits for Datastore. Where it reads a key that is not here yet, it is told
 * that there is no such entity. `run` then fetches all those keys in one call and starts it over.
 */
export class Workspace {
  readonly db: Database;
  readonly #transaction: Buffer | undefined;
  readonly #slots = new Map<string, Slot>();
  /** The same slots by the very keys that they were added with, which spares spelling those again. */
  readonly #added = new Map<Key, Slot>();
  readonly #unread = new Map<string, { key: Key; initial?: Initial }>();
  /** Each write, with what it replaced. */
  readonly #log: [Slot, Properties | undefined, boolean][] = [];

  /** With a `transaction`, what it reads is locked. */
  constructor(db: Database, transaction?: Buffer) {
    this.db = db;
    this.#transaction = transaction;
  }

  /** Reads as many of the first keys as fit in `maxBytes`, in one go, and says how many. */
  async load(keys: Key[], maxBytes = Infinity): Promise<number> {
    const rows = await this.db.lookupUpTo(keys, maxBytes, this.#transaction);
    for (const [i, key] of keys.slice(0, rows.length).entries()) this.add(key, rows[i]);
    return rows.length;
  }

  /** For an entity that was read elsewhere, or that is taken not to exist. The first word stands. */
  add(key: Key, stored: EntityResult | undefined, initial?: Properties): Slot {
    const id = keyOrder(key);
    const properties = stored?.entity.properties ?? initial;
    const slot = this.#slots.get(id) ?? { key, stored, initial, properties, forced: false };
    this.#slots.set(id, slot);
    this.#added.set(key, slot);
    return slot;
  }

  read(key: Key, initial?: Initial): Slot {
    const slot = this.#added.get(key) ?? this.#slots.get(keyOrder(key));
    if (slot) return slot;
    this.#unread.set(keyOrder(key), { key, initial });
    return { key, stored: undefined, properties: undefined, forced: false };
  }

  write(slot: Slot, properties: Properties | undefined, forced = false): void {
    this.#log.push([slot, slot.properties, slot.forced]);
    slot.properties = properties;
    slot.forced ||= forced;
  }

  /** Does `work` on the entities as they are stored, as often as it takes for it to have read all that it wants. */
  async run<T>(work: () => T): Promise<T> {
    for (;;) {
      this.#rollBack(0);
      const result = work();
      const unread = [...this.#unread.values()];
      if (unread.length === 0) return result;
      this.#unread.clear();
      const keys = unread.map(({ key }) => key);
      const rows = await this.db.lookup(keys, this.#transaction);
      for (const [i, { key, initial }] of unread.entries())
        this.add(key, rows[i], initial && !rows[i] ? await initial() : undefined);
    }
  }

  /** Takes back what `work` wrote if it throws. */
  allOrNothing<T>(work: () => T): T {
    const length = this.#log.length;
    try {
      return work();
    } catch (error) {
      this.#rollBack(length);
      throw error;
    }
  }

  get mutations(): Mutation[] {
    return [...this.#slots.values()].filter(isWritten).map(({ key, stored, properties }) => {
      if (!stored) return properties ? { insert: { key, properties } } : { delete: key };
      const guarded = guard(stored.version);
      if (properties) guarded.update = { key, properties };
      else guarded.delete = key;
      return guarded;
    });
  }

  #rollBack(length: number): void {
    for (const [slot, properties, forced] of this.#log.splice(length).reverse())
      Object.assign(slot, { properties, forced });
  }
}

export function isWritten({ stored, initial, properties, forced }: Slot): boolean {
  return forced || properties !== (stored?.entity.properties ?? initial);
}
