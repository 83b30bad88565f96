/** How many entities were scanned when. The steps widen as a job goes on, so it stays small. */
import * as z from "zod";

const FIRST_STEP_MS = 250;
const MAX_STEPS = 64;
const RATE_WINDOW_MS = 8000;

export const throughputSchema = z.object({
  stepMs: z.number(),
  /** The number of the first step, counted from the epoch. */
  first: z.number(),
  scanned: z.array(z.number()),
});
export type Throughput = z.infer<typeof throughputSchema>;

export function throughputAt(nowMs: number, scanned: number): Throughput {
  return { stepMs: FIRST_STEP_MS, first: Math.floor(nowMs / FIRST_STEP_MS), scanned: [scanned] };
}

export function addThroughput(
  a: Throughput | undefined,
  b: Throughput | undefined,
): Throughput | undefined {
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
export function recentRate(
  throughput: Throughput | undefined,
  startMs: number,
  nowMs: number,
): number {
  if (!throughput) return 0;
  const { stepMs, first, scanned } = throughput;
  const from = Math.floor((nowMs - Math.max(RATE_WINDOW_MS, stepMs)) / stepMs);
  const total = scanned.slice(Math.max(0, from - first)).reduce((sum, count) => sum + count, 0);
  return (1000 * total) / Math.max(1000, nowMs - Math.max(from * stepMs, startMs));
}

function endOf({ stepMs, first, scanned }: Throughput): number {
  return (first + scanned.length) * stepMs;
}
