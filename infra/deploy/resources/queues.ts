import type { CloudTasksClient, protos } from "@google-cloud/tasks";
import { queuePath } from "../../../shared/jobs/queue/cloud-tasks.ts";
import { WORKERS } from "../../../shared/jobs/queue/tasks.ts";
import { digest } from "../../../shared/runtime/digest.ts";
import { sizingOf } from "../project/function-sizes.ts";
import { type Change, locationOf, type Site, tasksRegionOf } from "../project/site.ts";

type Queue = protos.google.cloud.tasks.v2.IQueue;

/** Cloud Tasks allows a queue no more. */
const MAX_CONCURRENT = 5000;
const MANAGED = [
  "rate_limits.max_concurrent_dispatches",
  "retry_config.max_attempts",
  "retry_config.min_backoff",
  "retry_config.max_backoff",
];

function wanted(site: Site): Queue[] {
  return WORKERS.map((worker) => {
    const { concurrency, maxInstances } = sizingOf(worker, site);
    return {
      name: queuePath({ ...site, region: tasksRegionOf(site) }, worker),
      // No more than the worker can take, since its 429s would slow the whole queue.
      rateLimits: { maxConcurrentDispatches: Math.min(concurrency * maxInstances, MAX_CONCURRENT) },
      // `cron` makes up for a task that is given up on.
      retryConfig: {
        maxAttempts: 20,
        minBackoff: { nanos: 100_000_000 },
        maxBackoff: { seconds: 60 },
      },
    };
  });
}

function widthOf({ rateLimits }: Queue): number {
  return rateLimits?.maxConcurrentDispatches || MAX_CONCURRENT;
}

function essenceOf({ rateLimits, retryConfig }: Queue): string {
  const backoffs = [retryConfig?.minBackoff, retryConfig?.maxBackoff].map(
    (time) => Number(time?.seconds ?? 0) + (time?.nanos ?? 0) / 1e9,
  );
  return digest(rateLimits?.maxConcurrentDispatches, retryConfig?.maxAttempts, backoffs);
}

/** Those of the site's queues that exist. */
export async function existingQueues(client: CloudTasksClient, site: Site): Promise<Queue[]> {
  const [all] = await client.listQueues({ parent: locationOf(site) });
  return all.filter(({ name }) => wanted(site).some((queue) => queue.name === name));
}

export interface QueueChange extends Change {
  /** True if the queue will send more at once, which must wait until its worker can take that. */
  widens?: boolean;
}

export function queueChanges(
  connect: () => Promise<CloudTasksClient>,
  site: Site,
  existing: Queue[],
): QueueChange[] {
  return wanted(site).flatMap((queue): QueueChange[] => {
    const old = existing.find(({ name }) => name === queue.name);
    const name = queue.name?.split("/").at(-1);
    if (!old)
      return [
        {
          what: `create the queue ${name}`,
          apply: async () => (await connect()).createQueue({ parent: locationOf(site), queue }),
        },
      ];
    if (essenceOf(old) === essenceOf(queue)) return [];
    return [
      {
        what: `update the queue ${name}`,
        widens: widthOf(queue) > widthOf(old),
        apply: async () => (await connect()).updateQueue({ queue, updateMask: { paths: MANAGED } }),
      },
    ];
  });
}
