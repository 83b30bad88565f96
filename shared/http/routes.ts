/** The functions that callers reach, by the first segments of the paths that each serves. */
export const ROUTES: Record<string, string[]> = {
  jobs: ["jobs", "throttle", "schedules", "migrations", "kinds", "doctor", "console", ""],
  entities: ["entities"],
  totals: ["aggregates", "counters"],
  limits: ["limits"],
};

/** The others are served under their own names. */
export function functionFor(path: string): string {
  const first = path.split(/[/:?]/)[1] ?? "";
  return Object.keys(ROUTES).find((name) => ROUTES[name]?.includes(first)) ?? first;
}
