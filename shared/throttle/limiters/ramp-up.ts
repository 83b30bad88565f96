/** Google's 500/50/5 rule: start at 500 operations a second, and add 50% every 5 minutes. */
const START = 500;
const GROWTH = 1.5;
const STEP_MS = 5 * 60_000;

export interface Ramp {
  startedAtMs: number;
  /** When the database was last under load. A step's time without load starts the ramp again. */
  activeAtMs: number;
}

/** The operations a second that are safe now. Without a ramp, the database counts as cold. */
export function rampRate(ramp: Ramp | undefined, cap: number, nowMs: number): number {
  const steps = isWarm(ramp, nowMs)
    ? Math.max(0, Math.floor((nowMs - ramp.startedAtMs) / STEP_MS))
    : 0;
  return Math.min(cap, Math.floor(START * GROWTH ** steps));
}

/** The ramp after noting that the database is under load now. */
export function keepWarm(ramp: Ramp | undefined, nowMs: number): Ramp {
  if (!isWarm(ramp, nowMs)) return { startedAtMs: nowMs, activeAtMs: nowMs };
  return { ...ramp, activeAtMs: Math.max(ramp.activeAtMs, nowMs) };
}

function isWarm(ramp: Ramp | undefined, nowMs: number): ramp is Ramp {
  return ramp !== undefined && nowMs - ramp.activeAtMs < STEP_MS;
}
