import * as z from "zod";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { compare } from "../../datastore/wire/order.ts";
import type { Json } from "../../input/json.ts";
import { addWarnings, warningSchema } from "./warnings.ts";

const TOP = 10;
/** A job's record holds its findings beside a spec of up to 512 KiB. */
const MAX_SUMS_BYTES = 150_000;

const entrySchema = z.object({ rank: z.string(), item: z.json() });

export const findingsSchema = z.object({
  /** By path, spelt as JSON. */
  sums: z.record(z.string(), z.number()).optional(),
  /** The sums from this path on were dropped, so that those kept are exact. */
  cut: z.string().optional(),
  /** Lists of the ten items with the lowest ranks. */
  tops: z.record(z.string(), z.array(entrySchema)).optional(),
  warnings: z.array(warningSchema).optional(),
});
export type Findings = z.infer<typeof findingsSchema>;

export type Path = string[];

/** Paths that sort first are the last to be dropped. */
export function sums(entries: Iterable<[Path, number]>): Findings {
  const totals: Record<string, number> = {};
  for (const [path, amount] of entries) {
    const name = JSON.stringify(path);
    totals[name] = (totals[name] ?? 0) + amount;
  }
  return { sums: totals };
}

export function top(list: string, entries: { rank: string; item: Json }[]): Findings {
  return { tops: { [list]: entries } };
}

export function addFindings(...all: Findings[]): Findings {
  const totals = new Map<string, number>();
  const tops: NonNullable<Findings["tops"]> = {};
  let cut = all.flatMap((each) => each.cut ?? []).sort()[0];
  for (const each of all) {
    for (const [name, amount] of Object.entries(each.sums ?? {}))
      totals.set(name, (totals.get(name) ?? 0) + amount);
    for (const [list, entries] of Object.entries(each.tops ?? {}))
      tops[list] = [...(tops[list] ?? []), ...entries]
        .sort((a, b) => compare(a.rank, b.rank))
        .slice(0, TOP);
  }
  const kept: Record<string, number> = {};
  let bytes = 0;
  for (const [name, amount] of [...totals].sort(([a], [b]) => compare(a, b))) {
    bytes += Buffer.byteLength(JSON.stringify(name)) + 12;
    if (cut !== undefined && name >= cut) break;
    if (bytes > MAX_SUMS_BYTES) cut = name;
    else kept[name] = amount;
  }
  const warnings = addWarnings(all.flatMap((each) => each.warnings ?? []));
  return { sums: kept, cut, tops, ...(warnings.length > 0 && { warnings }) };
}

export function sumAt(findings: Findings, ...path: Path): number {
  return findings.sums?.[JSON.stringify(path)] ?? 0;
}

/** The names that follow `path` in some sum's. */
export function namesAt(findings: Findings, ...path: Path): string[] {
  const paths = Object.keys(findings.sums ?? {}).map((name): Path => JSON.parse(name));
  const within = paths.filter((each) => path.every((name, i) => each[i] === name));
  return [...new Set(within.flatMap((each) => each[path.length] ?? []))];
}

export function itemsOf(findings: Findings, list: string): Json[] {
  return (findings.tops?.[list] ?? []).map(({ item }) => item);
}

export function kindPath(key: Key, fate: "written" | "deleted"): Path {
  return ["kinds", kindOf(key), fate];
}
