/** Google's refusals that a setting of Upkeep's answers. */
import {
  fromGrpc,
  hasStatus,
  invalid,
  messageOf,
  StatusError,
} from "../../../shared/runtime/status.ts";

/** The second is for projects whose queues and schedules are tied to an App Engine app. */
const NOT_IN_REGION = /is not a valid location|Location must equal/i;
const OVER_QUOTA = /Max instances must be set to|(Cpu|Mem)AllocPerProjectRegion|maxScale/;

/** The error, with the setting to change if there is one. `region` is that of the queues and schedules. */
export function withAdvice(thrown: unknown, region: string): unknown {
  const error = fromGrpc(thrown);
  const words = messageOf(error);
  // What gcloud refuses has another status, so this came from one of the two clients.
  if (hasStatus(error, "INVALID_ARGUMENT") && NOT_IN_REGION.test(words))
    return invalid(
      `this project cannot have Cloud Tasks and Cloud Scheduler in ${region}; set deploy.tasksRegion in the config to a region that has both. "gcloud tasks locations list" and "gcloud scheduler locations list" show theirs.\n${words}`,
    );
  if (!OVER_QUOTA.test(words)) return error;
  const most = Number(/must be set to (\d+)/.exec(words)?.[1] ?? Number.NaN);
  const remedy =
    most === 0
      ? "no value of deploy.maxInstances fits, so choose another region"
      : most > 0
        ? `set deploy.maxInstances to ${most} or less in the config`
        : "lower deploy.maxInstances in the config";
  return new StatusError(
    "FAILED_PRECONDITION",
    `${words}\nThat is over the project's Cloud Run quota: ${remedy}, or ask Google for more.`,
  );
}
