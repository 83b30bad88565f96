import * as z from "zod";
import { show } from "../input/json.ts";
import { checked, numeric } from "../input/validate.ts";
import { WORKERS } from "../jobs/queue/tasks.ts";
import { invalid } from "../runtime/status.ts";

/** In the order that they are deployed: workers first, so that none is older than the jobs that it is given. */
export const FUNCTION_NAMES = [...WORKERS, "cron", "jobs", "entities", "totals", "limits"] as const;
export type FunctionName = (typeof FUNCTION_NAMES)[number];

export const REGION = /^[a-z]+-[a-z]+\d+$/;

const instances = numeric(z.int().min(1));
const NAMES = FUNCTION_NAMES.join(", ");
const byFunction = z.partialRecord(z.enum(FUNCTION_NAMES), instances, {
  error: (issue: z.core.$ZodRawIssue) =>
    issue.code === "unrecognized_keys"
      ? `there is no function ${issue.keys.map(show).join(" or ")}; the functions are ${NAMES}`
      : undefined,
});

export const deploySchema = z.strictObject({
  /** The most instances of every function, or of those that are named. Queues are sized from it. */
  maxInstances: z
    .union([instances, byFunction], {
      error: ({ input }) =>
        `${show(input)} is not allowed; use a whole number of at least 1, or an object with one for any of ${NAMES}`,
    })
    .optional(),
  /** Where the queues and schedules are, if not beside the functions. */
  tasksRegion: checked(z.string(), (region) => {
    if (!REGION.test(region))
      throw invalid(`${show(region)} is not a region; use one like "europe-west1"`);
  }).optional(),
});

export type DeploySettings = z.output<typeof deploySchema>;
