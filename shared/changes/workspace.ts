import { type Database, guard } from "../datastore/calls/database.ts";
import type { EntityResult, Key, Mutation, Properties } from "../datastore/wire/messages.ts";
import { keyOrder } from "../datastore/wire/order.ts";

export interface Slot {
  key: Key;
  stored: EntityResult | undefined;
  /** As the writes so far leave it. */
  properties: Properties | undefined;
}

/** The entities and records that one commit is worked out on. Each is written once, guarded by what was read. */
export class Workspace {
  readonly db: Database;
  readonly #slots = new Map<string, Slot>();

  constructor(db: Database) {
    this.db = db;
  }

  /** Reads as many of the first keys as fit in `maxBytes`, in one go, and says how many. */
  async load(keys: Key[], maxBytes = Infinity): Promise<number> {
    const rows = await this.db.lookupUpTo(keys, maxBytes);
    for (const [i, key] of keys.slice(0, rows.length).entries()) {
      const id = keyOrder(key);
      if (!this.#slots.has(id))
        this.#slots.set(id, { key, stored: rows[i], properties: rows[i]?.entity.properties });
    }
    return rows.length;
  }

  /** For a key that cannot exist yet. */
  fresh(key: Key): Slot {
    const slot = { key, stored: undefined, properties: undefined };
    this.#slots.set(keyOrder(key), slot);
    return slot;
  }

  async get(key: Key): Promise<Slot> {
    const slot = this.#slots.get(keyOrder(key));
    if (slot) return slot;
    await this.load([key]);
    return this.get(key);
  }

  get mutations(): Mutation[] {
    return [...this.#slots.values()].flatMap(({ key, stored, properties }): Mutation[] => {
      if (properties === stored?.entity.properties) return [];
      if (!stored) return properties ? [{ insert: { key, properties } }] : [];
      return [
        {
          ...(properties ? { update: { key, properties } } : { delete: key }),
          ...guard(stored.version),
        },
      ];
    });
  }
}
