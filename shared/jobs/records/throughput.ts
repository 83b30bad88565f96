/** How many entities were scanned when. The steps widen as a job goes on, so it stays small. */
import { z } from "zod";

const FIRST_STEP_MS = 250;
const MAX_STEPS = 64;
const RATE_WINDOW_MS = 8000;

export const paceSchema = z.object({
  stepMs: z.number(),
  /** The number of the first step, counted from the epoch. */
  first: z.number(),
  scanned: z.array(z.number()),
});
export type Pace = z.infer<typeof paceSchema>;

export function paceAt(nowMs: number, scanned: number): Pace {
  return { stepMs: FIRST_STEP_MS, first: Math.floor(nowMs / FIRST_STEP_MS), scanned: [scanned] };
}

export function addPace(a: Pace | undefined, b: Pace | undefined): Pace | undefined {
  if (!a || !b) return a ?? b;
  const fromMs = Math.min(a.first * a.stepMs, b.first * b.stepMs);
  const lastMs = Math.max(endOf(a), endOf(b)) - 1;
  let stepMs = Math.max(a.stepMs, b.stepMs);
  while (Math.floor(lastMs / stepMs) - Math.floor(fromMs / stepMs) >= MAX_STEPS) stepMs *= 2;
  const first = Math.floor(fromMs / stepMs);
  const scanned = Array.from({ length: Math.floor(lastMs / stepMs) - first + 1 }, () => 0);
  for (const part of [a, b]) {
    for (const [i, count] of part.scanned.entries()) {
      const at = Math.floor(((part.first + i) * part.stepMs) / stepMs) - first;
      scanned[at] = (scanned[at] ?? 0) + count;
    }
  }
  return { stepMs, first, scanned };
}

/** The entities a second of the last few seconds, or of the last step if that is longer. */
export function recentRate(pace: Pace | undefined, startMs: number, nowMs: number): number {
  if (!pace) return 0;
  const { stepMs, first, scanned } = pace;
  const from = Math.floor((nowMs - Math.max(RATE_WINDOW_MS, stepMs)) / stepMs);
  const total = scanned.slice(Math.max(0, from - first)).reduce((sum, count) => sum + count, 0);
  return (1000 * total) / Math.max(1000, nowMs - Math.max(from * stepMs, startMs));
}

function endOf({ stepMs, first, scanned }: Pace): number {
  return (first + scanned.length) * stepMs;
}
