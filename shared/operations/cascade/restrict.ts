import pMap from "p-map";
import type { Failure } from "../../changes/change.ts";
import type { Reference } from "../../changes/settings.ts";
import { chunks, PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { pathToJson } from "../../datastore/values/key-json.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { show } from "../../input/json.ts";
import { referrers, TARGETS_A_QUERY } from "./search.ts";

/** Says which of some keys a dry run has already taken as deleted. */
export type Gone = (keys: Key[]) => Promise<(key: Key) => boolean>;

/** Those of a page's deletes that an entity which stays refers to through one of `references`, each with the reason. */
export async function restricted(
  db: Database,
  deletes: Key[],
  references: Reference[],
  gone: Gone,
): Promise<Failure[]> {
  const going = new Set(deletes.map(keyOrder));
  const failures = new Map<string, Failure>();
  /** By a referrer that goes in the same commit: what follows if it is spared after all. */
  const hinging = new Map<string, Failure[]>();

  for (const reference of references) {
    const anyReferrer = async (group: Key[]): Promise<Key[]> =>
      (await referrers(db, group, reference, 0)).keys.length > 0 ? group : [];
    const ofKind = deletes.filter((key) => kindOf(key) === reference.to);
    const suspects = await pMap(chunks(ofKind, TARGETS_A_QUERY), anyReferrer, {
      concurrency: PARALLEL_QUERIES,
    });
    const check = async (key: Key): Promise<void> => {
      const failureBy = ({ path }: Key): Failure => ({
        key,
        cause: `not deleted: ${show(pathToJson(path))} refers to it through ${show(reference.property)}, which is set to restrict`,
      });
      for (let limit = 1; ; limit *= 16) {
        const { keys } = await referrers(db, [key], reference, limit);
        const isGone = await gone(keys);
        const staying = keys.find((each) => !going.has(keyOrder(each)) && !isGone(each));
        if (staying) return void failures.set(keyOrder(key), failureBy(staying));
        if (keys.length > limit) continue;
        for (const each of keys)
          hinging.set(keyOrder(each), [...(hinging.get(keyOrder(each)) ?? []), failureBy(each)]);
        return;
      }
    };
    await pMap(suspects.flat(), check, { concurrency: PARALLEL_QUERIES });
  }
  // The loop also visits what it adds.
  for (const spared of failures.keys())
    for (const failure of hinging.get(spared) ?? [])
      if (!failures.has(keyOrder(failure.key))) failures.set(keyOrder(failure.key), failure);
  return [...failures.values()];
}
