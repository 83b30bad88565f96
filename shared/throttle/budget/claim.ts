/** When a holder enters, renews and leaves the ledger. Every write to it contends with the fleet. */

import { keepWarm } from "../limiters/ramp-up.ts";
import { backOff } from "./backoff.ts";
import { fleetRates, type Ledger } from "./ledger.ts";
import type { Settings } from "./settings.ts";
import { allot, type Claim, goalOf, type Holder, sum } from "./shares.ts";

/** Below this many writes a second, a worker's checkpoints and polls are no longer negligible. */
export const USEFUL_RATE = 250;
/** Keeps the ledger small. The second half of the places is for jobs that have no worker yet. */
const MAX_HOLDERS = 256;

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

/** Whether all could have what they want, with some to spare. */
export function isAmple({ holders }: Ledger, writesPerSecond: number): boolean {
  return sum(holders.map(({ want }) => want)) < 0.9 * writesPerSecond;
}

export function isCrowded({ holders }: Ledger): boolean {
  return holders.length > MAX_HOLDERS / 2;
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
  if (!others.some(({ group }) => group === claim.group)) return others.length < MAX_HOLDERS;
  const spare = sum(others.map(({ want }) => want)) < 1.25 * writesPerSecond;
  const useful = goalOf(holderOf(after, claim.name)) * writesPerSecond >= 0.8 * USEFUL_RATE;
  return !isCrowded(after) && (spare || useful);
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
