/** The last word on a page of a delete: what is spared, what counts, and what must be followed. */

import type { Change, Failure } from "../../changes/change.ts";
import { spared } from "../../changes/change.ts";
import { isProtected, type KindsConfig, type Reference } from "../../changes/settings.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { keyOrder } from "../../datastore/wire/order.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import type { Configured, Decide } from "../../jobs/operation.ts";
import { unfailed } from "../../jobs/records/failures.ts";
import { kindPath, type Path, sums } from "../../jobs/records/findings.ts";
import { Marks, without } from "../common/marks.ts";
import { DELETION_LOG, withRecord } from "./deletion-log.ts";
import { type Gone, restricted } from "./restrict.ts";

export interface Cascading {
  cascade?: boolean;
  dryRun?: boolean;
}

/** How a page was found: by descent, as one stretch of the selection's keys, or otherwise. */
export type Origin = "descent" | "stretch" | "other";

/** Gives the wrapper for a page's `decide`. */
export function settling(
  context: Configured<KindsConfig>,
  references: Reference[],
  { cascade, dryRun }: Cascading,
): (decide: Decide, origin: Origin) => Decide {
  const { db, config, job } = context;
  const restricting = references.filter(({ onDelete }) => onDelete === "restrict");
  const isOneOf =
    (kinds: string[]) =>
    ({ key }: { key: Key }): boolean =>
      kinds.includes(kindOf(key));
  const isRestrictable = isOneOf(restricting.map(({ to }) => to));
  const isReferredTo = isOneOf(references.map(({ to }) => to));
  // Such an entity can be cleared by one page, and cleared or deleted by another. It counts once.
  const isClearable = isOneOf(
    references.filter(({ onDelete }) => onDelete === "clear").map(({ from }) => from),
  );
  const clearedMarks = new Marks(context, `cleared-by-${job}`);
  // What a dry run deletes is still there, so it must remember.
  const deletedMarks = new Marks(context, "deleted");

  async function spare(
    changes: Change[],
    gone: Gone,
  ): Promise<{ allowed: Change[]; failures: Failure[] }> {
    // An entity that was spared once stays so, or it would count as both failed and changed.
    const candidates = [
      ...changes.filter((each) => !isRestrictable(each)),
      ...(await unfailed(db, job, changes.filter(isRestrictable))),
    ];
    const deletes = candidates.filter(({ after }) => !after).map(({ key }) => key);
    const barred = (key: Key): boolean => isProtected(config, kindOf(key));
    const failures = [
      ...deletes.filter(barred).map(spared),
      ...(await restricted(
        db,
        deletes.filter((key) => !barred(key)),
        restricting,
        gone,
      )),
    ];
    const failed = new Set(failures.map(({ key }) => keyOrder(key)));
    return { allowed: candidates.filter(({ key }) => !failed.has(keyOrder(key))), failures };
  }

  return (decide, origin) => async (taken, name) => {
    const [descendants, adjacent] = [origin === "descent", origin === "stretch" || undefined];
    let dryRunReads = 0;
    const gone: Gone = async (keys) => {
      const before = db.billed.reads;
      const isGone = await deletedMarks.among(dryRun ? keys : []);
      dryRunReads += db.billed.reads - before;
      return isGone;
    };
    const decision = await decide(without(taken, await gone(taken.keys)), name);
    const findings = [
      ...(decision.findings ?? []),
      ...(dryRun ? [realRunAdds({ reads: -dryRunReads })] : []),
    ];
    const { allowed, failures } = await spare(decision.changes, gone);

    const wasCleared = await clearedMarks.among(allowed.filter(isClearable).map(({ key }) => key));
    const changes = allowed.map((change) =>
      isClearable(change)
        ? { ...change, shared: true, counts: Number(!wasCleared(change.key)) }
        : change,
    );
    const deletes = changes.filter(({ after }) => !after);
    const recounted = deletes.filter(({ counts }) => counts === 0);
    findings.push(
      sums(
        recounted.flatMap(({ key }): [Path, number][] => [
          [kindPath(key, "written"), -1],
          [kindPath(key, "deleted"), 1],
        ]),
      ),
    );

    const followed = !cascade ? [] : descendants ? deletes.filter(isReferredTo) : deletes;
    const remembered = deletedMarks.add(name, dryRun ? deletes.map(({ key }) => key) : []);
    // The last pass reads each record of the deletion log, and commits once for it.
    if (dryRun)
      findings.push(
        realRunAdds({
          writes: Math.min(1, followed.length) - remembered.length,
          reads: Math.min(1, followed.length),
        }),
      );
    const records = [
      ...(decision.records ?? []),
      ...remembered,
      ...clearedMarks.add(
        name,
        changes.filter(({ after, counts }) => after && counts).map(({ key }) => key),
      ),
      ...(followed.length > 0
        ? DELETION_LOG.insert(
            db,
            name,
            followed.map(({ key }) => ({ key, covered: descendants, adjacent })),
          )
        : []),
    ];
    const rest = followed.length > 0 ? withRecord(decision.rest, job, name) : decision.rest;
    return {
      changes,
      failures: [...decision.failures, ...failures],
      skipped: decision.skipped,
      rest,
      records,
      findings,
    };
  };
}
