/**
 * An entity cannot get a unique value back before the one that has it now is restored, and that may
 * be on a later page. So an undo goes through its data again for as long as that frees any.
 */
import { guard } from "../../datastore/calls/database.ts";
import { afterRules, type Decision, type JobContext } from "../../jobs/operation.ts";
import { failuresOf, unfailed } from "../../jobs/records/failures.ts";
import { type Findings, sumAt, sums } from "../../jobs/records/findings.ts";
import { freedIn } from "../cascade/blocked.ts";

/** Each pass reads all the entities again. What is left after these is listed, for another undo. */
const MAX_PASSES = 100;

export function isWorthAnotherPass(pass: number, findings: Findings): boolean {
  const hasMoved = sumAt(findings, "rounds", String(pass)) > 0;
  return hasMoved && sumAt(findings, "duplicates") > 0 && pass < MAX_PASSES;
}

/** The same decision, which counts each entity only in the first pass, and takes back the failures that it mends. */
export function countingDuplicates({ db, job, pass }: JobContext, decision: Decision): Decision {
  return afterRules(decision, async (made) => {
    const duplicates = await unfailed(
      db,
      job,
      made.failures.filter(({ isDuplicate }) => isDuplicate),
    );
    const keys = pass > 0 ? made.changes.flatMap(({ key, after }) => (after ? key : [])) : [];
    const mended = (await failuresOf(db, job, keys)).filter((record) => record !== undefined);
    const deletes = mended.map(({ key, version }) => ({ delete: key, ...guard(version) }));
    return {
      ...made,
      skipped: pass > 0 ? 0 : made.skipped,
      recovered: mended.length,
      records: [...(made.records ?? []), ...deletes],
      findings: [
        ...(made.findings ?? []),
        sums([[["duplicates"], duplicates.length - mended.length]]),
        freedIn(pass, made.changes.length),
      ],
    };
  });
}
