/** Finds the windows in which the index no longer has as many entities as were read. */
import pMap from "p-map";
import { PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Database } from "../../datastore/calls/database.ts";
import { StatusError } from "../../runtime/status.ts";
import { countKeys, countRange } from "../../selection/ranges/range.ts";
import type { Edition } from "./state.ts";
import { rangesBetween } from "./timeline.ts";
import { ENTITY_COUNT, Totals } from "./totals.ts";
import { endOf } from "./windows.ts";

/** Where count queries fail, keys are listed and held in memory. */
const MAX_KEYS_COUNTED = 200_000;

export async function changedWindows(db: Database, edition: Edition): Promise<number[]> {
  const [counted] = await new Totals(db, edition).lookup([ENTITY_COUNT]);
  const readIn = (startMs: number): number => counted?.value.parts[startMs]?.count ?? 0;

  const differs = async (starts: number[]): Promise<boolean> => {
    const [fromMs = 0, lastMs = 0] = [starts[0], starts.at(-1)];
    const expected = readIn(fromMs);
    let found = 0;
    for (const range of rangesBetween(db, edition.definition, fromMs, endOf(edition, lastMs))) {
      const count = await countRange(db, range, expected + 1);
      if (count === undefined && expected > MAX_KEYS_COUNTED)
        throw new StatusError(
          "UNAVAILABLE",
          `cannot count a window of ${expected} entities; a shorter recheck makes smaller ones`,
        );
      found += count ?? (await countKeys(db, range, expected + 1));
    }
    return found !== expected;
  };
  const search = async (starts: number[]): Promise<number[]> => {
    if (!(await differs(starts))) return [];
    if (starts.length === 1) return starts;
    const half = starts.length >> 1;
    return [...(await search(starts.slice(0, half))), ...(await search(starts.slice(half)))];
  };

  // Only empty windows share a count: elsewhere an arrival in one would hide a delete in another.
  const runs: number[][] = [];
  for (const [i, startMs] of edition.starts.entries()) {
    const previous = edition.starts[i - 1];
    if (previous !== undefined && readIn(previous) + readIn(startMs) === 0)
      runs.at(-1)?.push(startMs);
    else runs.push([startMs]);
  }
  return (await pMap(runs, search, { concurrency: PARALLEL_QUERIES })).flat();
}
