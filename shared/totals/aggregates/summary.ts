/** What some entities add up to. Summaries merge in any order, and give every measure. */
import * as z from "zod";
import type { Measure } from "./settings.ts";

export type Amount = number | bigint;

/** As text where JSON would round it, or has no spelling for it. */
const amountSchema = z.union([z.number(), z.string()]);
type Spelt = z.infer<typeof amountSchema>;

/** Of one property: how many numbers, the sum of the whole ones, that of the others, the least, the greatest. */
const statsSchema = z.tuple([z.number(), amountSchema, amountSchema, amountSchema, amountSchema]);
type Stats = z.infer<typeof statsSchema>;

/** `stats` has a place for each measured property, in the order of their names. */
export const summarySchema = z.object({
  count: z.number(),
  stats: z.array(statsSchema.nullable()),
});
export type Summary = z.infer<typeof summarySchema>;

export const NOTHING: Summary = { count: 0, stats: [] };

function spell(amount: Amount): Spelt {
  const fits =
    typeof amount === "bigint" ? Number.isSafeInteger(Number(amount)) : Number.isFinite(amount);
  return fits ? Number(amount) : String(amount);
}

function read(spelt: Spelt): Amount {
  return typeof spelt === "string" && /\d$/.test(spelt) ? BigInt(spelt) : Number(spelt);
}

/** One entity, from its measured properties' values. Only finite numbers count. */
export function summaryOf(amounts: (Amount | undefined)[]): Summary {
  const stats = amounts.map((amount): Stats | null => {
    if (amount === undefined || !Number.isFinite(Number(amount))) return null;
    const spelt = spell(amount);
    const whole = typeof amount === "bigint" || Number.isSafeInteger(amount);
    return [1, whole ? spelt : 0, whole ? 0 : spelt, spelt, spelt];
  });
  return { count: 1, stats };
}

export function merge(a: Summary = NOTHING, b: Summary = NOTHING): Summary {
  const longer = a.stats.length < b.stats.length ? b : a;
  return {
    count: a.count + b.count,
    stats: longer.stats.map((_, i) => mergeStats(a.stats[i], b.stats[i])),
  };
}

function mergeStats(a: Stats | null = null, b: Stats | null = null): Stats | null {
  if (!a || !b) return a ?? b;
  return [
    a[0] + b[0],
    spell(BigInt(a[1]) + BigInt(b[1])),
    spell(Number(a[2]) + Number(b[2])),
    read(b[3]) < read(a[3]) ? b[3] : a[3],
    read(b[4]) > read(a[4]) ? b[4] : a[4],
  ];
}

/** A measure's value, which is null if it had no number to go by, and how many entities it left out. */
export function measure(
  { count, stats }: Summary,
  [op, property]: Measure,
  measured: string[],
): { value: Amount | null; leftOut: number } {
  if (op === "count") return { value: count, leftOut: 0 };
  const own = stats[measured.indexOf(property)];
  if (!own) return { value: op === "sum" ? 0 : null, leftOut: count };
  const [n, whole, rest, min, max] = own;
  const sum = rest === 0 ? read(whole) : Number(whole) + Number(rest);
  return {
    value: { sum, avg: Number(sum) / n, min: read(min), max: read(max) }[op],
    leftOut: count - n,
  };
}
