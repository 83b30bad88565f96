/**
 * How the budget is divided. It is leased in blocks of one second, each a share of the rate.
 *
 * A holder spends from its own copy of the ledger, which may be two seconds old. So the blocks of
 * this second and the next two are firm: they may be topped up from what is unleased, but never
 * taken back. The shares of any one second then add up to at most 1, whichever copy each holder has.
 */
import * as z from "zod";
import { billedSchema } from "../../datastore/calls/billed.ts";

export const BLOCK_MS = 1000;
export const FIRM_BLOCKS = 3;
/** If callers leave less than this, jobs get none: they would take hours to pay for one page with it. */
const LEAST_FOR_JOBS = 0.05;

const holderSchema = z.object({
  name: z.string(),
  /** Groups get equal shares, however many holders each has. */
  group: z.string(),
  /** Served before all others. */
  foreground: z.boolean().optional(),
  /** The writes a second that it could use. */
  want: z.number(),
  /** Its share of each firm block, and then of every later one. */
  blocks: z.array(z.number()),
  untilMs: z.number(),
  /** Its latest draw on the daily budget, so that a lost reply does not repeat it. */
  drawn: z.object({ id: z.string(), amount: billedSchema }).optional(),
});

export const sharesSchema = z.object({
  /** The number of the first firm block, counted from the epoch. */
  firstBlock: z.number(),
  holders: z.array(holderSchema),
});

export type Holder = z.infer<typeof holderSchema>;
export type Shares = z.infer<typeof sharesSchema>;
export type Claim = Omit<Holder, "blocks">;

export function shareAt({ firstBlock }: Shares, holder: Holder | undefined, nowMs: number): number {
  if (!holder || nowMs >= holder.untilMs) return 0;
  const index = Math.floor(nowMs / BLOCK_MS) - firstBlock;
  return holder.blocks[Math.max(0, Math.min(index, FIRM_BLOCKS))] ?? 0;
}

/** The share that a holder has once its firm blocks have passed. */
export function goalOf(holder: Holder | undefined): number {
  return holder?.blocks.at(-1) ?? 0;
}

/** Drops the expired claims, enters or renews `claim`, and divides `writesPerSecond` afresh. */
export function allot(
  shares: Shares,
  writesPerSecond: number,
  nowMs: number,
  claim?: Claim,
): Shares {
  const firstBlock = Math.floor(nowMs / BLOCK_MS);
  const before = new Map(shares.holders.map((holder) => [holder.name, holder]));
  const claims = [
    ...shares.holders.filter(({ name }) => name !== claim?.name),
    ...(claim ? [claim] : []),
  ].filter(({ untilMs }) => untilMs > nowMs);
  const goals = goalsOf(claims, writesPerSecond);

  const firm = Array.from({ length: FIRM_BLOCKS }, (_, i) => {
    const atMs = Math.max(nowMs, (firstBlock + i) * BLOCK_MS);
    const held = claims.map(({ name }, j) => {
      const old = before.get(name);
      // A claim that expires in a firm block keeps it, since its holder may yet renew.
      const share =
        old && old.untilMs > nowMs ? shareAt(shares, { ...old, untilMs: Infinity }, atMs) : 0;
      return name === claim?.name ? Math.min(share, goals[j] ?? 0) : share;
    });
    const lacking = held.map((share, j) => Math.max(0, (goals[j] ?? 0) - share));
    const extra = fairly(1 - sum(held), lacking);
    return held.map((share, j) => share + (extra[j] ?? 0));
  });
  const holders = claims.map((each, j) => ({
    ...each,
    blocks: [...firm, goals].map((block) => block[j] ?? 0),
  }));
  return { firstBlock, holders };
}

function goalsOf(claims: Claim[], writesPerSecond: number): number[] {
  const goals = new Map<Claim, number>();
  for (const foreground of [true, false]) {
    const peers = claims.filter((claim) => Boolean(claim.foreground) === foreground);
    const groups = [...new Set(peers.map(({ group }) => group))].map((name) =>
      peers.filter(({ group }) => group === name),
    );
    const wants = groups.map((group) => group.map(({ want }) => want / writesPerSecond));
    const left = 1 - sum([...goals.values()]);
    fairly(left < LEAST_FOR_JOBS ? 0 : left, wants.map(sum)).forEach((share, i) => {
      const parts = fairly(share, wants[i] ?? []);
      groups[i]?.forEach((claim, j) => void goals.set(claim, parts[j] ?? 0));
    });
  }
  return claims.map((claim) => goals.get(claim) ?? 0);
}

/** Max-min fairness: equal parts, with what one does not want going to the others. */
function fairly(total: number, wants: number[]): number[] {
  let [left, sharers] = [Math.max(0, total), wants.length];
  let level = 0;
  for (const want of wants.toSorted((a, b) => a - b)) {
    level = Math.min(want, left / sharers--);
    left -= level;
  }
  return wants.map((want) => Math.min(want, level));
}

export function sum(numbers: number[]): number {
  return numbers.reduce((total, each) => total + each, 0);
}
