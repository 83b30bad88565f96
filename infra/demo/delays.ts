/** The demo's aggregate, worked out the plain way. */
import type { AggregateRow } from "../../shared/index.ts";
import type { Flight } from "./dataset.ts";

/** In the order of day and airport. */
export function delaysOf(flights: Flight[]): AggregateRow[] {
  const delays = new Map<string, number[]>();
  for (const { date, origin, delay } of flights) {
    const id = `${date.toISOString().slice(0, 10)} ${origin}`;
    delays.set(id, [...(delays.get(id) ?? []), delay]);
  }
  return [...delays.keys()].sort().map((id) => {
    const [[day, origin = ""], all = []] = [id.split(" "), delays.get(id)];
    const delay = all.reduce((sum, each) => sum + each) / all.length;
    return {
      bucket: `${day}T00:00:00Z`,
      group: { origin: { $key: ["Airport", origin] } },
      values: { flights: all.length, delay },
    };
  });
}
