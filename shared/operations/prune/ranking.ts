/** Finds the Nth newest entity of a group, a page at a time, in little memory and with no composite index. */
import * as z from "zod";
import type { Database } from "../../datastore/calls/database.ts";
import { pathFromJson, pathToJson } from "../../datastore/values/key-json.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Entity, PathElement } from "../../datastore/wire/messages.ts";
import { pathOrder } from "../../datastore/wire/order.ts";
import { MAX_MICROS } from "../../datastore/wire/time.ts";
import { clampInteger } from "../../datastore/wire/values.ts";
import { queryOf, type Range, rangeSchema } from "../../selection/ranges/range.ts";
import { readRanges } from "../../selection/sources/selection-source.ts";

/** How many ranks one pass over the group finds. The shard's record holds them. */
const RANKS_A_PASS = 2000;
const MAX_RANKS_BYTES = 200_000;

const MAX_WITNESSES = 100;

/** Sorts by time and then by key, and ends in the key's path. */
export function rankAt(micros: bigint, path?: PathElement[]): string {
  const time = (clampInteger(micros) + 2n ** 63n).toString(16).padStart(16, "0");
  return path ? `${time}${pathOrder(path)}\0${JSON.stringify(pathToJson(path))}` : time;
}

export function pathIn(rank: string): PathElement[] {
  return pathFromJson(JSON.parse(rank.slice(rank.lastIndexOf("\0") + 1)));
}

/** `rank` is the lowest to keep, or "" if all stay. It holds while the `witnesses`, some of those kept, are there. */
export const cutoffSchema = z.object({ rank: z.string(), witnesses: z.array(z.string()) });
export type Cutoff = z.infer<typeof cutoffSchema>;

function microsIn(rank: string): bigint {
  return BigInt(`0x${rank.slice(0, 16)}`) - 2n ** 63n;
}

export interface Group {
  ranges: Range[];
  counts?(entity: Entity, range: Range): boolean;
  /** Undefined for an entity that is not of the group, or has no time. */
  rankOf(entity: Entity): string | undefined;
  /** Where the group has an index on its time: the ranges that cover the times from one and before another. */
  between?(fromMicros: bigint | undefined, beforeMicros: bigint): Range[];
}

/** A pass finds the highest ranks in [floor, ceiling). If they are too few, the next goes on below them. */
export const rankingSchema = z.object({
  wanted: z.number(),
  witnesses: z.array(z.string()),
  ceiling: z.string().optional(),
  pass: z
    .object({
      floor: z.string(),
      ranges: z.array(rangeSchema),
      best: z.array(z.string()),
      room: z.number(),
    })
    .optional(),
});
export type Ranking = z.infer<typeof rankingSchema>;

/** Reads one page more. At the end it gives the cutoff. */
export async function advance(
  db: Database,
  group: Group,
  ranking: Ranking,
  limit: number,
): Promise<Ranking | Cutoff> {
  const { wanted, ceiling } = ranking;
  const pass = ranking.pass ?? (await beginPass(db, group, ranking));
  const page = await readRanges(db, pass.ranges, limit, { counts: group.counts });
  const { rows, rest } = page.take(page.size);
  const found = rows.flatMap(({ entity }) => group.rankOf(entity) ?? []);
  const inside = found.filter(
    (rank) => rank >= pass.floor && (ceiling === undefined || rank < ceiling),
  );
  const sorted = [...new Set([...pass.best, ...inside])].sort().reverse();
  const longest = inside.reduce((most, rank) => Math.max(most, JSON.stringify(rank).length), 1);
  const room = Math.min(pass.room, Math.floor(MAX_RANKS_BYTES / longest));
  const best = sorted.slice(0, room);

  const ranges = rest.filter((segment) => segment.type === "range");
  if (ranges.length > 0) return { ...ranking, pass: { ...pass, ranges, best, room } };
  const next = best.length === room ? best.at(-1) : pass.floor;
  const kept = [...ranking.witnesses, ...best];
  const every = Math.ceil(kept.length / Math.min(MAX_WITNESSES, MAX_RANKS_BYTES / longest));
  const witnesses = kept.filter((_, i) => i % every === 0);
  if (best.length === wanted || !next) return { rank: next ?? "", witnesses };
  return { wanted: wanted - best.length, witnesses, ceiling: next };
}

async function beginPass(
  db: Database,
  group: Group,
  { wanted, ceiling }: Ranking,
): Promise<NonNullable<Ranking["pass"]>> {
  const room = Math.min(wanted, RANKS_A_PASS);
  if (!group.between) return { floor: "", ranges: group.ranges, best: [], room };
  const topMicros = ceiling === undefined ? MAX_MICROS : microsIn(ceiling);
  // Reading the index backwards only suggests a floor, since it mixes types and spellings of times.
  const hints = await Promise.all(
    group.between(undefined, topMicros).map(async (range) => {
      const home = db.partition(range.namespace);
      const order = [{ property: { name: range.property }, direction: "DESCENDING" as const }];
      const { rows } = await db.queryUpTo(
        home,
        { ...queryOf(range, home), ...KEYS_ONLY, order },
        room,
      );
      const [last] = await db.lookup(rows.slice(room - 1).map(({ entity }) => entity.key));
      const rank = last && group.rankOf(last.entity);
      return rank && microsIn(rank) < topMicros ? [rankAt(microsIn(rank))] : [];
    }),
  );
  const floor = hints.flat().sort().at(-1);
  const ranges = group.between(
    floor === undefined ? undefined : microsIn(floor),
    ceiling === undefined ? topMicros : topMicros + 1n,
  );
  return { floor: floor ?? "", ranges, best: [], room };
}
