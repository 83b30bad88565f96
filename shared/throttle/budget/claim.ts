/** When a holder enters, renews and leaves the ledger. Every write to it contends with the fleet. */

import { keepWarm } from "../limiters/ramp-up.ts";
import { backOff } from "./backoff.ts";
import { fleetRates, type Ledger } from "./ledger.ts";
import type { Settings } from "./settings.ts";
import { allot, BLOCK_MS, type Claim, FIRM_BLOCKS, goalOf, type Holder, sum } from "./shares.ts";

/** Below this many writes a second, a worker's checkpoints and polls are no longer negligible. */
export const USEFUL_RATE = 250;
/** About what a worker on a slow link can write in a second. More workers would only contend for the ledger. */
const RATE_A_PLACE = 1000;
/** Workers have a place for each `RATE_A_PLACE`, within these bounds. A place takes about 200 bytes of the ledger. */
export const PLACES = { least: 128, most: 1024 };
/** Beyond those, for jobs that have no worker yet. */
const SPARE_PLACES = 128;
/** With fewer writes a second, a worker would spend its whole share on claiming it. */
const LEAST_RATE = 0.5;
/** Only five can have this much of the rate. */
export const LARGE_SHARE = 0.2;

export function holderOf({ holders }: Ledger, name: string): Holder | undefined {
  return holders.find((holder) => holder.name === name);
}

export function isHolding(ledger: Ledger, name: string, nowMs: number): boolean {
  return (holderOf(ledger, name)?.untilMs ?? 0) > nowMs;
}

/**
 * Claims are renewed at half of this, so renewals stay under four a second in any fleet. Where the
 * ledger takes only one write a second, they take half of those.
 */
export function termMs({ holders }: Ledger, limitsGroups: boolean): number {
  return Math.max(10_000, (limitsGroups ? 4000 : 500) * holders.length);
}

/**
 * An instance that serves callers gets no CPU once they have stopped, and so cannot give its share
 * back. It holds a large one only for the firm blocks, and until its next commit is paid for.
 */
export function briefTermMs(commitMs: number): number {
  return FIRM_BLOCKS * BLOCK_MS + 2 * commitMs;
}

/** Whether all could have what they want, with some to spare. */
export function isAmple({ holders }: Ledger, writesPerSecond: number): boolean {
  return sum(holders.map(({ want }) => want)) < 0.9 * writesPerSecond;
}

function placesAt(writesPerSecond: number): number {
  return Math.min(Math.max(PLACES.least, Math.ceil(writesPerSecond / RATE_A_PLACE)), PLACES.most);
}

export function isCrowded({ holders }: Ledger, writesPerSecond: number): boolean {
  return holders.length > placesAt(writesPerSecond);
}

/** The ledger with the budget divided afresh, and `claim` entered if there is one. */
export function redivide(settings: Settings, ledger: Ledger, nowMs: number, claim?: Claim): Ledger {
  return { ...ledger, ...allot(ledger, fleetRates(settings, ledger, nowMs).writes, nowMs, claim) };
}

/**
 * The ledger with `claim` entered or renewed, or as it was if that is not worth a write. `measured`
 * says that the claim's want comes from real work, and so speaks for the ramp-up.
 */
export function withClaim(
  settings: Settings,
  ledger: Ledger,
  claim: Claim,
  measured: boolean,
  nowMs: number,
): Ledger {
  const after = redivide(settings, ledger, nowMs, claim);
  const { writes } = fleetRates(settings, ledger, nowMs);
  const worthIt = isHolding(ledger, claim.name, nowMs)
    ? isDue(ledger, after, claim, writes, nowMs)
    : hasRoom(after, claim, writes);
  if (!worthIt) return ledger;
  // A trickle does not prepare the database for more.
  const loaded = measured && sum(after.holders.map(goalOf)) >= 0.5;
  return loaded ? { ...after, ramp: keepWarm(ledger.ramp, nowMs) } : after;
}

/** The ledger after a holder found the database failing that part of its calls. */
export function withBackoff(
  settings: Settings,
  ledger: Ledger,
  failing: number,
  nowMs: number,
): Ledger {
  // The rate that was set may be far above anything that the fleet does.
  const leased = fleetRates(settings, ledger, nowMs).writes * sum(ledger.holders.map(goalOf));
  const backoff =
    failing > 0 && leased > 0 ? backOff(ledger.brake, leased, failing, nowMs) : ledger.brake;
  return backoff === ledger.brake
    ? ledger
    : redivide(settings, { ...ledger, brake: backoff }, nowMs);
}

/** Whether a newcomer would get work done that is not being done already. */
function hasRoom(after: Ledger, claim: Claim, writesPerSecond: number): boolean {
  const others = after.holders.filter(({ name }) => name !== claim.name);
  if (claim.foreground) return true;
  const workers = others.filter(({ foreground }) => !foreground).length;
  if (workers >= Math.max(2, writesPerSecond / LEAST_RATE)) return false;
  if (!others.some(({ group }) => group === claim.group))
    return others.length < placesAt(writesPerSecond) + SPARE_PLACES;
  const spare = sum(others.map(({ want }) => want)) < 1.25 * writesPerSecond;
  const useful = goalOf(holderOf(after, claim.name)) * writesPerSecond >= 0.8 * USEFUL_RATE;
  return !isCrowded(after, writesPerSecond) && (spare || useful);
}

function isDue(
  before: Ledger,
  after: Ledger,
  { name, untilMs }: Claim,
  writesPerSecond: number,
  nowMs: number,
): boolean {
  const holder = holderOf(before, name);
  if (!holder || holder.untilMs - nowMs < (untilMs - nowMs) / 2) return true;
  const change = goalOf(holderOf(after, name)) - goalOf(holder);
  // While there is plenty for all, only a want that has outgrown its headroom is urgent.
  return isAmple(before, writesPerSecond)
    ? change > 0.25 * goalOf(holder)
    : Math.abs(change) > 0.15 * goalOf(holder);
}
