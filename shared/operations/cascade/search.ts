/** Finds the keys of what depends on many targets, in few queries. */

import { pointersTo } from "../../changes/references.ts";
import { referrers, TARGETS_A_QUERY } from "../../changes/referrers.ts";
import type { Reference } from "../../changes/settings.ts";
import { chunks, PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { valueToJson } from "../../datastore/values/value-json.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { keyValue } from "../../datastore/wire/values.ts";
import { boundAt, queryOf, type Range } from "../../selection/ranges/range.ts";
import { listedAfter } from "../../selection/sources/key-source.ts";
import type { Segment } from "../../selection/sources/source.ts";

/** The dependants of some targets, in key order, or no `keys` if they are more than a page. */
export interface Found {
  targets: Key[];
  keys?: Key[];
}

/** The ranges that hold what depends on `targets`, from just after a key. */
export function rangesOf(targets: Key[], reference: Reference | undefined, after?: Key): Range[] {
  return targets.flatMap((target): Range[] => {
    const home = target.partitionId;
    const start = after ?? (reference ? undefined : target);
    const range: Range = {
      type: "range",
      namespace: home.namespaceId,
      equals: [],
      property: KEY_PROPERTY,
      lower: start && boundAt(keyValue(start), false, home),
    };
    if (!reference) return [{ ...range, ancestor: target.path }];
    return pointersTo(target).map((value) => ({
      ...range,
      kind: reference.from,
      equals: [[reference.property, valueToJson(value, home)]],
    }));
  });
}

/**
 * For as many of the first targets, which are in key order, as have up to `limit` dependants.
 * `adjacent` says that no other page of the job deleted anything between them.
 */
export async function search(
  db: Database,
  targets: Key[],
  reference: Reference | undefined,
  limit: number,
  adjacent: boolean,
): Promise<Found[]> {
  const all: Found[] = [];
  let [done, room, sweeping] = [0, limit, adjacent];
  while (done < targets.length) {
    const pending = targets.slice(done);
    let wave: Found[];
    if (reference) {
      const groups = chunks(pending, TARGETS_A_QUERY).slice(0, PARALLEL_QUERIES);
      wave = await Promise.all(
        groups.map(async (group) => ({
          targets: group,
          keys: await referrers(db, group, reference, limit),
        })),
      );
    } else if (sweeping && pending.length > PARALLEL_QUERIES) {
      // What a sweep crosses beyond the page's end is crossed again for the next page.
      wave = await sweep(db, pending, room + 1);
      const isFull = wave.reduce((sum, { keys = [] }) => sum + keys.length, 0) > room / 2;
      sweeping = wave.length >= PARALLEL_QUERIES;
      if (isFull && wave.length < pending.length - 1) return [...all, ...wave];
    } else {
      wave = await Promise.all(
        pending.slice(0, PARALLEL_QUERIES).map((target) => descendants(db, target, limit)),
      );
    }
    for (const found of wave) {
      if (!found.keys || found.keys.length > limit) return [...all, { targets: found.targets }];
      if (found.keys.length > room) return all;
      all.push(found);
      [done, room] = [done + found.targets.length, room - found.keys.length];
    }
  }
  return all;
}

async function keysIn(
  db: Database,
  range: Range,
  limit: number,
): Promise<{ keys: Key[]; finished: boolean }> {
  const home = db.partition(range.namespace);
  const { rows, finished } = await db.queryUpTo(
    home,
    { ...queryOf(range, home), ...KEYS_ONLY },
    limit,
  );
  return { keys: rows.map(({ entity }) => entity.key), finished };
}

async function descendants(db: Database, target: Key, limit: number): Promise<Found> {
  const [range] = rangesOf([target], undefined);
  const found = range && (await keysIn(db, range, limit + 1));
  return { targets: [target], keys: found?.finished ? found.keys : undefined };
}

/**
 * Where targets lie close together, one query of the keys between them covers many, and keys cost
 * nothing to read. It ends at the last target, which it leaves: beyond may be any number of deleted rows.
 */
async function sweep(db: Database, targets: Key[], limit: number): Promise<Found[]> {
  const [[range], last] = [rangesOf(targets.slice(0, 1), undefined), targets.at(-1)];
  if (!range || !last) return [];
  const upper = boundAt(keyValue(last), false, last.partitionId);
  const { keys, finished } = await keysIn(db, { ...range, ancestor: undefined, upper }, limit);
  const orders = keys.map(keyOrder);
  const covered: Found[] = [];
  let at = 0;
  for (const target of targets.slice(0, -1)) {
    const prefix = keyOrder(target);
    while ((orders[at] ?? "\xff") <= prefix) at++;
    const first = at;
    while (orders[at]?.startsWith(prefix)) at++;
    if (at === keys.length && !finished) break;
    covered.push({ targets: [target], keys: keys.slice(first, at) });
  }
  return covered;
}

/** What is left of a lead after `size` of the keys found. Targets that are only partly done go on as ranges, which can be split. */
export function leftAfter(
  lead: Segment & { type: "listed" },
  found: Found[],
  size: number,
  reference: Reference | undefined,
  tag = lead.tag,
): Segment[] {
  let [done, left] = [0, size];
  for (const { targets, keys } of found) {
    if (keys && left === 0 && keys.length > 0) break;
    done += targets.length;
    if (!keys || keys.length > left) {
      const ranges = rangesOf(targets, reference, keys?.[left - 1]).map((range) => ({
        ...range,
        tag,
      }));
      return [...ranges, ...listedAfter(lead, done)];
    }
    left -= keys.length;
  }
  return listedAfter(lead, done);
}
