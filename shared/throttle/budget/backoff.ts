/** The fleet's answer to an overloaded database: cut the rate at once, and let it creep back. */

export interface Backoff {
  writesPerSecond: number;
  atMs: number;
}

/** Until every holder has seen a cut, more errors say nothing new. */
const HOLD_MS = 3000;
const FLOOR = 10;
/**
 * The rate grows by e^((t / this)²): slowly while it is near what the database last managed, and
 * then fast. A quarter more takes 19 seconds, and 500 times as much takes 100.
 */
const RECOVERY_MS = 40_000;

export function backoffRate(backoff: Backoff | undefined, nowMs: number): number {
  if (!backoff) return Infinity;
  return backoff.writesPerSecond * Math.exp((Math.max(0, nowMs - backoff.atMs) / RECOVERY_MS) ** 2);
}

/** The backoff after the database was overloaded at `writesPerSecond`. `failing` is the part of the calls that it failed. */
export function backOff(
  backoff: Backoff | undefined,
  writesPerSecond: number,
  failing: number,
  nowMs: number,
): Backoff {
  if (backoff && Math.abs(nowMs - backoff.atMs) < HOLD_MS) return backoff;
  const kept = Math.max(0.6, 0.85 - failing / 2);
  return { writesPerSecond: Math.max(FLOOR, writesPerSecond * kept), atMs: nowMs };
}
