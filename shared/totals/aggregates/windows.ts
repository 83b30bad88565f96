/** The stretches of time that are compared, and recomputed, one by one. Each ends where the next starts. */

const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];
const SIZES_MS = [
  SECOND,
  10 * SECOND,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  HOUR,
  6 * HOUR,
  DAY,
  7 * DAY,
  30 * DAY,
];
/** A comparison costs a read for each, and a total may hold a part for each. */
const MOST = 128;

export interface Windows {
  /** What lies before the first is final. */
  starts: number[];
  /** The aggregate's position, where the last one ends. */
  untilMs: number;
}

export function endOf({ starts, untilMs }: Windows, startMs: number): number {
  return starts[starts.indexOf(startMs) + 1] ?? untilMs;
}

/** The windows moved on to `untilMs`, with new ones for the last `recheckMs` of the way. */
export function extended(
  { starts, untilMs: oldMs }: Windows,
  untilMs: number,
  recheckMs: number,
): Windows {
  const sizeMs = SIZES_MS.find((size) => size * MOST >= recheckMs) ?? 365 * DAY;
  // After a long gap, the last window ends where rechecking begins.
  const added = untilMs - recheckMs > oldMs ? [untilMs - recheckMs] : [];
  const firstMs = Math.ceil(Math.max(oldMs, untilMs - recheckMs + 1) / sizeMs) * sizeMs;
  for (let startMs = firstMs; startMs < untilMs; startMs += sizeMs)
    if (!starts.includes(startMs)) added.push(startMs);
  return { starts: [...starts, ...added], untilMs: Math.max(oldMs, untilMs) };
}

/** Without the windows that end by `horizonMs`. One is always open. */
export function trimmed(windows: Windows, horizonMs: number): Windows {
  const starts = windows.starts.filter((startMs) => endOf(windows, startMs) > horizonMs);
  return { untilMs: windows.untilMs, starts: starts.length > 0 ? starts : [windows.untilMs] };
}
