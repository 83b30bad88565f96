/** One backfill that makes every conversion, each of a property of its own. */
import { stamp } from "./items.ts";

const MS = Date.parse("2026-01-02T03:04:05Z");
/** By property: its conversion, and its value before and after. */
const CASES = Object.entries({
  code: ["string", 22, "22"],
  count: ["integer", "22", 22],
  weight: ["double", 22, { $double: 22 }],
  flag: ["boolean", "true", true],
  fromText: ["timestamp", new Date(MS).toISOString(), stamp(MS)],
  fromSeconds: ["timestamp:epoch-seconds", MS / 1000, stamp(MS)],
  fromMillis: ["timestamp:epoch-millis", MS, stamp(MS)],
  toSeconds: ["integer:epoch-seconds", stamp(MS), MS / 1000],
  toMillis: ["integer:epoch-millis", stamp(MS), MS],
});
const column = (i) => Object.fromEntries(CASES.map(([name, parts]) => [name, parts[i]]));
const [convert, before, after] = [column(0), column(1), column(2)];

/** The fields, what they make of an item, and what the items start with. One that the application replaces has none of it. */
export const CONVERSIONS = [
  { convert },
  (old) => (old.code === before.code ? { ...old, ...after } : undefined),
  before,
];
