import type { Database } from "../../datastore/calls/database.ts";
import { MAX_GROUPS } from "../../datastore/calls/entity-groups.ts";
import { countKeys, countRange } from "../ranges/range.ts";
import type { Segment } from "../sources/source.ts";
import { cutByProbing, cutBySample, PIECES_A_SHARE } from "./cut.ts";

/** Weights need only tell big from small, so counting stops here. */
const MAX_WEIGHT = 50_000;
const MAX_ROUNDS = 12;
/** A part of this many shares is cut in several places at once, which takes more probes and fewer rounds. */
const MANY_SHARES = 4;

interface Part {
  segment: Segment;
  /** Its entities, or a lower bound if it is `uncounted`. */
  weight: number;
  uncounted?: boolean;
  uncuttable?: boolean;
}

export interface Share {
  segments: Segment[];
  /** About how many, if they were counted. */
  entities?: number;
}

/** Deals `segments` into at most `shares` even lists of about `least` entities or more, cutting where needed. */
export async function split(
  db: Database,
  segments: Segment[],
  shares: number,
  least: number,
  isFirst = true,
  databaseOf = (_: Segment, usual: Database): Database => usual,
): Promise<Share[]> {
  if (segments.length >= PIECES_A_SHARE * shares) {
    return deal(
      segments.map((segment) => ({ segment, weight: least, uncounted: true })),
      shares,
      least,
    );
  }
  let parts = await Promise.all(
    segments.map((segment) => weigh(databaseOf(segment, db), segment, least)),
  );
  for (let round = 0; round < MAX_ROUNDS && parts.length < PIECES_A_SHARE * shares; round++) {
    const even = totalOf(parts) / shares;
    const tooBig = ({ weight, uncounted, uncuttable }: Part): boolean =>
      !uncuttable && weight >= 2 * least && (uncounted || weight > 1.25 * even);
    if (!parts.some(tooBig)) break;
    // A sample is of the whole kind. Later it would miss this part, and cross all that was deleted.
    const isSampled = ({ segment }: Part): boolean =>
      round === 0 && (isFirst || (segment.type === "range" && !segment.lower && !segment.upper));
    const next = parts.map(async (part) =>
      tooBig(part)
        ? cut(
            databaseOf(part.segment, db),
            part,
            least,
            isSampled(part) ? shares : 0,
            part.weight >= MANY_SHARES * Math.max(even, least),
          )
        : [part],
    );
    parts = (await Promise.all(next)).flat();
  }
  return deal(parts, Math.min(shares, Math.floor(totalOf(parts) / least)), least);
}

function totalOf(parts: Part[]): number {
  return parts.reduce((sum, { weight }) => sum + weight, 0);
}

async function weigh(db: Database, segment: Segment, least: number): Promise<Part> {
  if (segment.type === "listed") return { segment, weight: segment.to - segment.from };
  if (segment.type === "step") return { segment, weight: least / 4, uncuttable: true };
  const count = await countRange(db, segment, MAX_WEIGHT);
  const rows = count ?? (await countKeys(db, segment, 2 * least));
  // A row that stands for many stands for a page, which entity-group mode makes small.
  const each = Math.min(segment.each ?? 1, db.limitsGroups ? MAX_GROUPS : Infinity);
  return {
    segment,
    weight: rows * each,
    uncounted: rows === (count === undefined ? 2 * least : MAX_WEIGHT),
  };
}

async function cut(
  db: Database,
  part: Part,
  least: number,
  sampledShares: number,
  finely: boolean,
): Promise<Part[]> {
  const { segment } = part;
  let pieces: Segment[] = [];
  if (segment.type === "listed") {
    const middle = (segment.from + segment.to) >> 1;
    pieces = [
      { ...segment, to: middle },
      { ...segment, from: middle },
    ];
  } else if (segment.type === "range") {
    pieces = sampledShares > 0 ? await cutBySample(db, segment, sampledShares) : [];
    if (pieces.length < 2) pieces = await cutByProbing(db, segment, finely);
  }
  if (pieces.length < 2) return [{ ...part, uncuttable: true }];
  const [first, second] = pieces;
  // A count is billed by its size, so the second half is found by subtraction.
  if (first && second && pieces.length === 2 && !part.uncounted) {
    const half = await weigh(db, first, least);
    return [half, { segment: second, weight: Math.max(1, part.weight - half.weight) }];
  }
  return Promise.all(pieces.map((piece) => weigh(db, piece, least)));
}

/** Heaviest first, each to the lightest share. */
function deal(parts: Part[], count: number, least: number): Share[] {
  const shares = Array.from({ length: Math.max(1, count) }, (): Part[] => []);
  for (const part of parts.toSorted((a, b) => b.weight - a.weight)) {
    shares.reduce((a, b) => (totalOf(b) < totalOf(a) ? b : a)).push(part);
  }
  const worthwhile = shares.filter((share) => totalOf(share) >= least / 2);
  const [first = [], ...others] = worthwhile;
  const crumbs = shares.filter((share) => !worthwhile.includes(share)).flat();
  return [[...crumbs, ...first], ...others].map((share) => ({
    segments: share.map(({ segment }) => segment),
    entities: share.some(({ uncounted }) => uncounted) ? undefined : Math.round(totalOf(share)),
  }));
}
