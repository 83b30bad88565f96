const HOUR_MS = 3_600_000;

/** When Google's daily quotas next start afresh: midnight, Pacific time. It also serves as the day's name. */
export function quotaDayEndMs(nowMs: number): number {
  // That is 07:00 UTC in summer and 08:00 in winter.
  for (let atMs = (Math.floor(nowMs / HOUR_MS) + 1) * HOUR_MS; ; atMs += HOUR_MS) {
    const date = new Date(atMs);
    if (![7, 8].includes(date.getUTCHours())) continue;
    if (date.toLocaleTimeString("en-GB", { timeZone: "America/Los_Angeles" }) === "00:00:00")
      return atMs;
  }
}
