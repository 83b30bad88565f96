/** What a prune takes for granted about the data, beyond what `time-check.ts` can see in an index. */
import { show } from "../../input/json.ts";
import { USE_SCAN, type Use } from "../../mistakes/subject.ts";
import { PARENT } from "../../selection/where/schema.ts";

const ifAbsent = "So the prune deletes nothing.";
const LEFT = "The prune leaves such entities alone.";

/** Only a prune that `walksTime` never meets the entities that the time's index lacks. */
export function pruneUses(
  { property, per }: { property: string; per?: string },
  walksTime: boolean,
): Use[] {
  const time: Use = {
    property,
    ifAbsent,
    ...(walksTime && {
      ifUnindexed: `${LEFT} ${USE_SCAN}`,
      needs: { like: [], but: "a prune needs a time", ifOther: LEFT },
    }),
  };
  if (per === undefined || per === PARENT) return [time];
  const group: Use = {
    property: per,
    ifAbsent,
    // Groups are read from the index, with `scan` too.
    ifUnindexed: `${LEFT} To group by ${show(per)}, index it with a backfill (--index).`,
    needs: { like: [], single: true, but: "per needs a single value", ifOther: LEFT },
  };
  return [time, group];
}
