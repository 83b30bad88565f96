/** Two ways to find where to cut a range. The pieces always cover it exactly, wherever the cuts fall. */

import type { Database } from "../../datastore/calls/database.ts";
import { KEYS_ONLY } from "../../datastore/wire/filters.ts";
import type { Partition, Query, Value } from "../../datastore/wire/messages.ts";
import { KEY_PROPERTY } from "../../datastore/wire/names.ts";
import { compare, valueOrder } from "../../datastore/wire/order.ts";
import { keyValue } from "../../datastore/wire/values.ts";
import { hasClass } from "../../runtime/errors.ts";
import { boundAt, countKeys, partAt, type Range, valueAt } from "../ranges/range.ts";
import { placeOf, readRange } from "../sources/read-range.ts";
import { pointsAbove } from "./probe-points.ts";

/** What Apache Beam and App Engine's MapReduce settled on. */
const SAMPLES_A_SHARE = 32;
/** Cuts fall unevenly, but several pieces can be dealt into even shares with no more probing. */
export const PIECES_A_SHARE = 4;
/** On each side of the middle. */
const FINE_CUTS = 3;
/** A search probes these at once, since a job's other shards are waiting for it. */
const QUARTERS = [0.25, 0.5, 0.75];

/** Pieces for so many `shares`, by the sample of keys that Datastore marks with `__scatter__`. */
export async function cutBySample(db: Database, range: Range, shares: number): Promise<Range[]> {
  const { kind, property, ancestor, equals } = range;
  // The sample is of the whole kind: with a filter it would need a composite index.
  if (kind === undefined || property !== KEY_PROPERTY || ancestor || equals.length > 0)
    return [range];
  const home = db.partition(range.namespace);
  const query: Query = {
    ...KEYS_ONLY,
    kind: [{ name: kind }],
    order: [{ property: { name: "__scatter__" }, direction: "ASCENDING" }],
  };
  const { rows } = await db.queryUpTo(home, query, shares * SAMPLES_A_SHARE).catch((error) => {
    // The property is gone from Google's docs, so a refusal is no surprise. Probing serves too.
    if (hasClass(error, "unsupported", "missing-index", "timeout")) return { rows: [] };
    throw error;
  });
  const samples = inside(
    range,
    rows.map(({ entity }) => keyValue(entity.key)),
    home,
  ).sort((a, b) => compare(valueOrder(a), valueOrder(b)));
  const count = Math.min(shares * PIECES_A_SHARE, samples.length);
  const cuts = Array.from(
    { length: Math.max(0, count - 1) },
    (_, i) => samples[Math.floor(((i + 1) * samples.length) / count)] ?? [],
  );
  return cutAt(db, range, cuts.flat());
}

/** Two pieces, or several if `finely`, found by probing. It is the range itself if that cannot be cut. */
export async function cutByProbing(db: Database, range: Range, finely = false): Promise<Range[]> {
  const home = db.partition(range.namespace);
  const [first] = (await readRange(db, range, 1, true)).rows;
  if (!first) return [range];
  const start = placeOf(first.entity, range, home);
  const points = inside(range, pointsAbove(start), home);

  const found = await farthestReached(db, range, points);
  if (found) {
    const nearer = points
      .slice(points.indexOf(found) + 1)
      .slice(0, FINE_CUTS)
      .reverse();
    const cuts = finely
      ? await withRows(db, range, [...nearer, ...towardsEnd(range, found, home)])
      : [];
    return cutAt(db, range, cuts.length > 1 ? cuts : [found]);
  }
  // Every entity has the same value, so only their keys can part them.
  return range.property === KEY_PROPERTY ? [range] : partAt(range, start, home);
}

/** The first of the points, which come farthest first, that has a row at or beyond it. */
async function farthestReached(
  db: Database,
  range: Range,
  points: Value[],
): Promise<Value | undefined> {
  const home = db.partition(range.namespace);
  const isReached = async (point: Value | undefined): Promise<boolean> =>
    point !== undefined &&
    (await countKeys(db, { ...range, lower: boundAt(point, true, home) }, 1)) > 0;
  // In a range that was cut before, it is nearly always the first.
  if (await isReached(points[0])) return points[0];
  let [low, high] = [1, points.length];
  while (low < high) {
    const places = [...new Set(QUARTERS.map((part) => low + Math.floor(part * (high - low))))];
    const reached = await Promise.all(places.map((place) => isReached(points[place])));
    high = places.find((_, i) => reached[i]) ?? high;
    low = (places.findLast((place) => place < high) ?? low - 1) + 1;
  }
  return points[high];
}

/** `point`, and some more that each leave half as much of the range or less. Times crowd towards an end. */
function towardsEnd(range: Range, point: Value, home: Partition): Value[] {
  const points = [point];
  for (let next: Value | undefined = point; next && points.length <= FINE_CUTS; ) {
    [next] = inside(range, pointsAbove(next), home);
    if (next) points.push(next);
  }
  return points;
}

/** Those of the cuts that have a row before the next. */
async function withRows(db: Database, range: Range, cuts: Value[]): Promise<Value[]> {
  const pieces = piecesAt(range, cuts, db.partition(range.namespace)).slice(1);
  const counts = await Promise.all(pieces.map((piece) => countKeys(db, piece, 1)));
  return cuts.filter((_, i) => counts[i]);
}

function piecesAt(range: Range, cuts: Value[], home: Partition): Range[] {
  const lowers = [range.lower, ...cuts.map((cut) => boundAt(cut, true, home))];
  const uppers = [...cuts.map((cut) => boundAt(cut, false, home)), range.upper];
  return lowers.map((lower, i) => ({ ...range, lower, upper: uppers[i] }));
}

function inside({ lower, upper }: Range, values: Value[], home: Partition): Value[] {
  const [from, to] = [lower, upper].map((bound) => bound && valueOrder(valueAt(bound, home)));
  return values.filter((value) => {
    const order = valueOrder(value);
    return (from === undefined || order > from) && (to === undefined || order < to);
  });
}

async function cutAt(db: Database, range: Range, cuts: Value[]): Promise<Range[]> {
  if (cuts.length === 0) return [range];
  const pieces = piecesAt(range, cuts, db.partition(range.namespace));
  // Cuts that the database sorts otherwise than we do would make pieces overlap. One piece would
  // then run backwards and be empty, so a row in each proves the order.
  const counts = await Promise.all(pieces.map((piece) => countKeys(db, piece, 1)));
  return counts.includes(0) ? [range] : pieces;
}
