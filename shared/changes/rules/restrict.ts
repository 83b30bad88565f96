/** An entity may not be deleted while one that stays refers to it through a reference that is set to `restrict`. */
import pMap from "p-map";
import { chunks, PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { show } from "../../input/json.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Change } from "../change.ts";
import { byQueries, type Precondition } from "../preconditions.ts";
import { targetsOf } from "../references.ts";
import { referrers, TARGETS_A_QUERY } from "../referrers.ts";
import { isStrict, type KindsConfig, type Reference, referencesOf } from "../settings.ts";
import type { Gone, Origin } from "./rule.ts";

const IN_PARALLEL = { concurrency: PARALLEL_QUERIES };
const NONE_GONE: Gone = async () => () => false;

export class Restricted extends StatusError {
  constructor({ path }: Key, { property }: Reference) {
    super(
      "FAILED_PRECONDITION",
      `not deleted: ${show(pathToJson(path))} refers to it through ${show(property)}, which is set to restrict`,
    );
  }
}

/** The references whose `restrict` binds such changes. */
export function restrictingOf(config: KindsConfig, origin: Origin): Reference[] {
  return referencesOf(config).filter(
    (each) => each.onDelete === "restrict" && (origin === "job" || isStrict(config, each)),
  );
}

/** Judges the deletes of one commit. It can be asked again about other changes, and repeats no query. */
export class Restrictions {
  readonly #db: Database;
  readonly #gone: Gone;
  /** For each reference, by a target's key: referrers, which are all of them unless they are over `limit`. */
  readonly #found: Map<Reference, Map<string, { keys: Key[]; limit: number }>>;

  constructor(db: Database, references: Reference[], gone = NONE_GONE) {
    this.#db = db;
    this.#gone = gone;
    this.#found = new Map(references.map((reference) => [reference, new Map()]));
  }

  /** Those of the deletes among `changes` that must not be made, by key order. There is one change for each key. */
  async refused(changes: Change[]): Promise<Map<string, Restricted>> {
    const refused = new Map<string, Restricted>();
    /** By a referrer that the commit changes: what follows if its own delete is refused. */
    const hinging = new Map<string, [string, Restricted][]>();
    for (const [reference, found] of this.#found) {
      const deletes = deletesOf(changes, reference);
      if (deletes.length === 0) continue;
      const changed = new Set(changes.map(({ key }) => keyOrder(key)));

      const searchGroup = async (group: Key[]): Promise<void> => {
        if ((await referrers(this.#db, group, reference, 0)).length > 0) return;
        for (const key of group) found.set(keyOrder(key), { keys: [], limit: 0 });
      };
      const unknown = deletes.filter((key) => !found.has(keyOrder(key)));
      await pMap(chunks(unknown, TARGETS_A_QUERY), searchGroup, IN_PARALLEL);

      const check = async (key: Key): Promise<void> => {
        const id = keyOrder(key);
        for (let limit = found.get(id)?.limit ?? 1, known = found.get(id)?.keys; ; limit *= 16) {
          const keys = known ?? (await this.#present(this.#db, [key], reference, limit));
          found.set(id, { keys, limit });
          const staying = keys.find((each) => !changed.has(keyOrder(each)));
          if (staying) return void refused.set(id, new Restricted(staying, reference));
          known = undefined;
          if (keys.length > limit) continue;
          for (const each of keys) {
            const others = hinging.get(keyOrder(each)) ?? [];
            hinging.set(keyOrder(each), [...others, [id, new Restricted(each, reference)]]);
          }
          return;
        }
      };
      const suspects = deletes.filter((key) => found.get(keyOrder(key))?.keys.length !== 0);
      await pMap(suspects, check, IN_PARALLEL);

      // No index shows yet what the commit itself writes.
      const going = new Set(deletes.map(keyOrder));
      for (const { key, after } of changes)
        if (after && kindOf(key) === reference.from)
          for (const target of targetsOf({ key, properties: after }, reference).map(keyOrder))
            if (going.has(target)) refused.set(target, new Restricted(key, reference));
    }
    // The loop also visits what it adds.
    for (const kept of refused.keys())
      for (const [id, error] of hinging.get(kept) ?? [])
        if (!refused.has(id)) refused.set(id, error);
    return refused;
  }

  /** That no other referrer has come, for the references of strict kinds. */
  preconditions(changes: Change[], config: KindsConfig): Precondition[] {
    return [...this.#found.keys()].flatMap((reference): Precondition[] => {
      const deletes = isStrict(config, reference) ? deletesOf(changes, reference) : [];
      if (deletes.length === 0) return [];
      const changed = new Set(changes.map(({ key }) => keyOrder(key)));
      const isFree = async (db: Database, group: Key[]): Promise<boolean> =>
        (await this.#present(db, group, reference, changed.size)).every((key) =>
          changed.has(keyOrder(key)),
        );
      const areFree = async (db: Database): Promise<boolean> =>
        (
          await pMap(chunks(deletes, TARGETS_A_QUERY), (group) => isFree(db, group), IN_PARALLEL)
        ).every(Boolean);
      return [byQueries(this.#db, areFree)];
    });
  }

  /** The referrers that are not taken as deleted: all of them, or more than `limit`. */
  async #present(
    db: Database,
    targets: Key[],
    reference: Reference,
    limit: number,
  ): Promise<Key[]> {
    for (let asked = limit; ; asked *= 16) {
      const keys = await referrers(db, targets, reference, asked);
      const isGone = await this.#gone(keys);
      const present = keys.filter((key) => !isGone(key));
      if (keys.length <= asked || present.length > limit) return present;
    }
  }
}

function deletesOf(changes: Change[], { to }: Reference): Key[] {
  return changes.filter(({ key, after }) => !after && kindOf(key) === to).map(({ key }) => key);
}
