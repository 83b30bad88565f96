import { PARTS } from "../../datastore/records/bundle.ts";
import { show } from "../../input/json.ts";
import type { Configured, Work } from "../../jobs/operation.ts";
import { digest } from "../../runtime/digest.ts";
import { invalid } from "../../runtime/status.ts";
import { recordsOf } from "../../selection/ranges/range.ts";
import { readRanges } from "../../selection/sources/selection-source.ts";
import { ARCHIVE } from "../../totals/aggregates/archive.ts";
import type { AggregatesConfig } from "../../totals/aggregates/settings.ts";
import { getState, STATES } from "../../totals/aggregates/state.ts";
import { SUBTOTALS, TOTALS } from "../../totals/aggregates/totals.ts";

/** Deletes all that is stored for an aggregate which the config no longer has. */
export function dropping(
  { config }: Configured<AggregatesConfig>,
  name: string,
  dryRun = false,
): Work {
  return {
    async open(db) {
      if (Object.hasOwn(config.aggregates, name))
        throw invalid(`drop: the config still has ${show(name)}; take it out first`);
      const stored = await getState(db, name);
      if (!stored) throw invalid(`name: nothing is stored for an aggregate ${show(name)}`);
      const { live, round, garbage } = stored.value;
      const editions = new Set([
        ...garbage,
        ...[live, round?.edition].flatMap((edition) => edition?.id ?? []),
      ]);
      const own = { at: { path: stored.key.path }, inclusive: true };
      return [
        // First, so that nobody reads totals that are half gone.
        { ...recordsOf(STATES.kind, ""), lower: own, upper: own },
        ...[ARCHIVE, PARTS].map(({ kind }) => recordsOf(kind, digest(name))),
        ...[...editions].flatMap((id) =>
          [TOTALS, SUBTOTALS].map(({ kind }) => recordsOf(kind, id)),
        ),
      ];
    },
    estimate: async () => undefined,
    read: async (db, segments, limit) => ({
      ...(await readRanges(db, segments, limit, { keysOnly: true })),
      decide: ({ keys, rest }) => ({
        changes: [],
        failures: [],
        skipped: 0,
        counted: keys.length,
        rest,
        records: dryRun ? [] : keys.map((key) => ({ delete: key })),
      }),
    }),
  };
}
