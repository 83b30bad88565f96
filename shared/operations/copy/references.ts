/** The declared references that a copy makes, and those that a move leaves behind. */

import pMap from "p-map";
import { referrers, TARGETS_A_QUERY } from "../../changes/referrers.ts";
import type { Relocation } from "../../changes/relocation.ts";
import type { Gone } from "../../changes/rules/rule.ts";
import { type KindsConfig, type Reference, referencesOf } from "../../changes/settings.ts";
import { chunks, PARALLEL_QUERIES } from "../../datastore/calls/any-of.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { show } from "../../input/json.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import { afterRules, type Configured, type Decide } from "../../jobs/operation.ts";
import type { Warning } from "../../jobs/records/warnings.ts";
import type { Taken } from "../../selection/sources/source.ts";

/** For each query. A count that reaches this is a lower bound. */
const MAX_REFERRERS = 2000;

/** Says which of some keys here the job has yet to copy, or has copied in a dry run. */
export function copiesAmong(
  relocation: Relocation,
  partsAmong: Gone,
): (keys: Key[], taken: Taken) => Promise<(key: Key) => boolean> {
  return async (keys, taken) => {
    const originalsOf = (key: Key): Key[] =>
      relocation.originals(key, taken.keys[0]?.partitionId.namespaceId);
    const isPart = await partsAmong(keys.flatMap(originalsOf));
    return (key) => originalsOf(key).some(isPart);
  };
}

/** For a dry run: counts the entities outside the selection that refer to what is moved. */
export function countingLeftBehind(
  { db, config }: Configured<KindsConfig>,
  partsAmong: Gone,
  decide: Decide,
): Decide {
  async function leftBehind(moved: Key[], reference: Reference): Promise<Warning[]> {
    const groups = await pMap(
      chunks(
        moved.filter((key) => kindOf(key) === reference.to),
        TARGETS_A_QUERY,
      ),
      (group) => referrers(db, group, reference, MAX_REFERRERS),
      { concurrency: PARALLEL_QUERIES },
    );
    const keys = [...new Map(groups.flat().map((key) => [keyOrder(key), key])).values()];
    const isPart = await partsAmong(keys);
    const entities = keys.filter((key) => !isPart(key)).length;
    if (entities === 0) return [];
    return [
      {
        cause: `${show(reference.property)} of ${show(reference.from)} would still refer to the old key of a moved entity`,
        advice:
          "A move changes no reference from outside its selection. Backfill those afterwards.",
        entities,
        inexact: groups.some(({ length }) => length > MAX_REFERRERS) ? "at least" : undefined,
      },
    ];
  }

  const references = referencesOf(config).filter(({ onDelete }) => onDelete !== "restrict");
  return async (taken, name) =>
    afterRules(await decide(taken, name), async (made) => {
      const [moved, readsBefore] = [made.changes.map(({ key }) => key), db.billed.reads];
      const warnings: Warning[] = [];
      for (const reference of references) warnings.push(...(await leftBehind(moved, reference)));
      const saved = realRunAdds({ reads: readsBefore - db.billed.reads });
      return { ...made, findings: [...(made.findings ?? []), { warnings }, saved] };
    });
}
