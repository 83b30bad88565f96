/** A job whose failures come from the user's own code stops itself once most entities fail. */

import type { Store } from "../../datastore/records/record.ts";
import { StatusError } from "../../runtime/status.ts";
import { sum } from "../../throttle/budget/shares.ts";
import { namesAt, sumAt } from "../records/findings.ts";
import type { Job } from "../records/job.ts";
import type { Shard } from "../records/shard.ts";
import { countsOf } from "../records/shard.ts";
import type { Counts } from "../records/tally.ts";

/** What GitLab's background migrations settled on. */
const LEAST_TO_JUDGE = 50;

/** Throws if over half of the entities that the job has tried have failed. */
export async function stopIfMostFail({ db }: Store, job: Job, shard: Shard): Promise<void> {
  const mostFail = ({ scanned, failed }: Counts): boolean =>
    scanned >= LEAST_TO_JUDGE && 2 * failed > scanned;
  const { counts: own, findings } = shard.tally;
  const blocked = sum(namesAt(findings, "blocked").map((kind) => sumAt(findings, "blocked", kind)));
  // One shard may only have met a bad stretch, and what `restrict` holds back may yet be deleted.
  if (!mostFail({ ...own, failed: own.failed - blocked })) return;
  const counts = await countsOf(db, job);
  if (mostFail(counts))
    throw new StatusError(
      "FAILED_PRECONDITION",
      `it stopped because ${counts.failed} of the first ${counts.scanned} entities failed`,
    );
}
