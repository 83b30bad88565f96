import { messageOf } from "../../runtime/status.ts";
import type { Job } from "../records/job.ts";
import { addWarnings, type Warning } from "../records/warnings.ts";
import type { Estimate } from "./schema.ts";
import { describeWarnings } from "./warnings.ts";

/** Of a job that has been planned. It only informs people, so a failed look is no error. */
export async function estimateOf(plan: {
  job: Job;
  preview?(): Promise<Warning[]>;
  unchecked?: unknown;
}): Promise<Estimate> {
  const { spec, total, tally } = plan.job;
  const warnings = [
    ...(tally.findings.warnings ?? []),
    ...(plan.unchecked === undefined ? [] : failedLook(plan.unchecked)),
    ...((await plan.preview?.().catch(failedLook)) ?? []),
  ];
  return { spec, total, warnings: describeWarnings(addWarnings(warnings)) };
}

function failedLook(error: unknown): Warning[] {
  const cause = `The data could not be checked for warnings: ${messageOf(error)}`;
  return [{ cause, advice: "A dry run checks it too." }];
}
