/** The last word on a page that may delete: what counts, what must be remembered, and what must be followed. */

import type { Change } from "../../changes/change.ts";
import type { Gone, Origin } from "../../changes/rules/rule.ts";
import type { Reference } from "../../changes/settings.ts";
import type { Key } from "../../datastore/wire/messages.ts";
import { kindOf } from "../../datastore/wire/names.ts";
import { realRunAdds } from "../../jobs/dry-run.ts";
import { afterRules, type Decide, type Decision, type JobContext } from "../../jobs/operation.ts";
import { kindPath, type Path, sums } from "../../jobs/records/findings.ts";
import { Marks, without } from "../common/marks.ts";
import { trackingBlocked } from "./blocked.ts";
import { DELETION_LOG, withRecord } from "./deletion-log.ts";

export interface Deleting {
  cascade?: boolean;
  dryRun?: boolean;
  /** The job empties a namespace. */
  wipe?: boolean;
  origin?: Origin;
  /** Referrers that do not restrict, since the job takes them along with their targets. */
  following?: Gone;
}

/** How a page was found: by descent, as one stretch of the selection's keys, or otherwise. */
export type Found = "descent" | "stretch" | "other";

/** What a dry run deletes is still there, so it must remember. */
export function goneIn(context: JobContext, { dryRun }: Deleting): Gone {
  return (keys) => new Marks(context, "deleted").among(dryRun ? keys : []);
}

/** The referrers that restrict nothing. */
export function harmlessIn(context: JobContext, spec: Deleting): Gone {
  return async (keys) => {
    const [isGone, follows] = [await goneIn(context, spec)(keys), await spec.following?.(keys)];
    return (key) => isGone(key) || (follows?.(key) ?? false);
  };
}

/** Gives the wrapper for a page's `decide`. */
export function settling(
  context: JobContext,
  references: Reference[],
  spec: Deleting,
): (decide: Decide, found: Found) => Decide {
  const { db, job } = context;
  const { cascade, dryRun = false } = spec;
  const restricting = references.filter(({ onDelete }) => onDelete === "restrict");
  const isOneOf =
    (kinds: string[]) =>
    ({ key }: { key: Key }): boolean =>
      kinds.includes(kindOf(key));
  const isReferredTo = isOneOf(references.map(({ to }) => to));
  // Such an entity can be cleared by one page, and cleared or deleted by another. It counts once.
  const isClearable = isOneOf(
    references.filter(({ onDelete }) => onDelete === "clear").map(({ from }) => from),
  );
  const clearedMarks = new Marks(context, `cleared-by-${job}`);

  async function countedOnce(changes: Change[]): Promise<Change[]> {
    const wasCleared = await clearedMarks.among(changes.filter(isClearable).map(({ key }) => key));
    return changes.map((change) =>
      isClearable(change)
        ? { ...change, shared: true, counts: Number(!wasCleared(change.key)) }
        : change,
    );
  }

  function settle(made: Decision, name: string, found: Found): Decision {
    const [covered, adjacent] = [found === "descent", found === "stretch" || undefined];
    const deletes = made.changes.filter(({ after }) => !after);
    const cleared = made.changes.filter((each) => isClearable(each) && each.after && each.counts);
    const recounted = deletes.flatMap(({ key, counts }): [Path, number][] =>
      counts === 0
        ? [
            [kindPath(key, "written"), -1],
            [kindPath(key, "deleted"), 1],
          ]
        : [],
    );
    const followed = !cascade ? [] : covered ? deletes.filter(isReferredTo) : deletes;
    const logged = followed.map(({ key }) => ({ key, covered, adjacent }));
    const remembered = new Marks(context, "deleted").add(name, dryRun ? keysOf(deletes) : []);
    // The last pass reads each record of the deletion log, and commits once for it.
    const lastPass = Math.min(1, followed.length);
    return {
      ...made,
      rest: followed.length > 0 ? withRecord(made.rest, job, name) : made.rest,
      records: [
        ...(made.records ?? []),
        ...remembered,
        ...clearedMarks.add(name, keysOf(cleared)),
        ...(logged.length > 0 ? DELETION_LOG.insert(db, name, logged) : []),
      ],
      findings: [
        ...(made.findings ?? []),
        sums(recounted),
        ...(dryRun ? [realRunAdds({ writes: lastPass - remembered.length, reads: lastPass })] : []),
      ],
    };
  }

  return (decide, found) => async (taken, name) => {
    const readsBefore = db.billed.reads;
    const present = without(taken, await goneIn(context, spec)(taken.keys));
    const dryRunReads = db.billed.reads - readsBefore;
    const decision = await trackingBlocked(context, restricting, spec, await decide(present, name));
    return afterRules(
      {
        ...decision,
        changes: await countedOnce(decision.changes),
        findings: [
          ...(decision.findings ?? []),
          ...(dryRun ? [realRunAdds({ reads: -dryRunReads })] : []),
        ],
      },
      (made) => settle(made, name, found),
    );
  };
}

function keysOf(changes: Change[]): Key[] {
  return changes.map(({ key }) => key);
}
