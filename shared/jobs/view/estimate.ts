import { messageOf } from "../../runtime/status.ts";
import type { Job } from "../records/job.ts";
import { addWarnings, type Warning } from "../records/warnings.ts";
import type { Estimate } from "./schema.ts";
import { describeWarnings } from "./warnings.ts";

/** Of a job that has been planned. It only informs people, so a failed look is no error. */
export async function estimateOf(plan: {
  job: Job;
  preview?(): Promise<Warning[]>;
}): Promise<Estimate> {
  const { spec, total } = plan.job;
  const warnings = await plan.preview?.().catch((error): Warning[] => [
    {
      cause: `The data could not be checked for warnings: ${messageOf(error)}`,
      advice: "A dry run checks it too.",
    },
  ]);
  return { spec, total, warnings: describeWarnings(addWarnings(warnings ?? [])) };
}
