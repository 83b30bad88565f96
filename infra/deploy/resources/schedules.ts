import type { CloudSchedulerClient, protos } from "@google-cloud/scheduler";
import type { Config } from "../../../shared/config/schema.ts";
import { digest } from "../../../shared/runtime/digest.ts";
import type { EndpointOptions } from "../../../shared/runtime/endpoint.ts";
import { DEPLOYED } from "../project/function-sizes.ts";
import { type Change, foreign, locationOf, markOf, type Site } from "../project/site.ts";

type Job = protos.google.cloud.scheduler.v1.IJob;

const MANAGED = ["schedule", "time_zone", "http_target", "retry_config", "attempt_deadline"];

export async function connectScheduler(options: EndpointOptions): Promise<CloudSchedulerClient> {
  const { v1 } = await import("@google-cloud/scheduler");
  return new v1.CloudSchedulerClient(options);
}

function wanted(site: Site, { schedules }: Config): Job[] {
  const uri = site.url.replace("{function}", "cron");
  const jobOf = (
    id: string,
    schedule: string,
    timeZone: string,
    body: object,
    retryCount: number,
  ): Job => ({
    name: `${locationOf(site)}/jobs/${site.prefix}-${id}`,
    description: markOf(site),
    schedule,
    timeZone,
    httpTarget: {
      uri,
      httpMethod: "POST",
      headers: { "Content-Type": "application/json" },
      body: Buffer.from(JSON.stringify(body)),
      oidcToken: site.callers && { serviceAccountEmail: site.callers.scheduler, audience: uri },
    },
    retryConfig: { retryCount },
    attemptDeadline: { seconds: DEPLOYED.cron.timeoutSeconds },
  });
  return [
    // The next minute's is its retry.
    jobOf("tick", "* * * * *", "UTC", {}, 0),
    ...Object.entries(schedules).map(([name, { cron, timeZone }]) =>
      jobOf(`schedule-${name}`, cron, timeZone, { schedule: name }, 5),
    ),
  ];
}

/** The service adds headers, defaults and a final slash of its own. */
function essenceOf({ schedule, timeZone, httpTarget, retryConfig, attemptDeadline }: Job): string {
  const { uri, body, oidcToken } = httpTarget ?? {};
  const target = [
    uri?.replace(/\/$/, ""),
    Buffer.from(body ?? "").toString(),
    oidcToken?.serviceAccountEmail,
  ];
  return digest(
    schedule,
    timeZone,
    target,
    retryConfig?.retryCount ?? 0,
    Number(attemptDeadline?.seconds),
  );
}

/** All in the site's region for schedules, and in those that it had before. */
export async function existingSchedules(
  client: CloudSchedulerClient,
  site: Site,
  formerRegions: string[],
): Promise<Job[]> {
  const parents = [site, ...formerRegions.map((tasksRegion) => ({ ...site, tasksRegion }))].map(
    locationOf,
  );
  const lists = await Promise.all(
    [...new Set(parents)].map((parent) => client.listJobs({ parent })),
  );
  return lists.flatMap(([jobs]) => jobs);
}

export function scheduleChanges(
  connect: () => Promise<CloudSchedulerClient>,
  site: Site,
  config: Config,
  existing: Job[],
): Change[] {
  const jobs = wanted(site, config);
  const idOf = ({ name }: Job): string | undefined => name?.split("/").at(-1);
  const label = (job: Job): string => {
    const isHere = job.name?.startsWith(`${locationOf(site)}/`);
    return `the scheduler job ${idOf(job)}${isHere ? "" : ` in ${job.name?.split("/")[3]}`}`;
  };
  const isOwn = ({ description }: Job): boolean => description === markOf(site);
  const create = async (job: Job): Promise<void> => {
    const client = await connect();
    await client.createJob({ parent: locationOf(site), job });
    // One that someone paused stays paused when it moves to another region.
    if (existing.some((old) => isOwn(old) && idOf(old) === idOf(job) && old.state === "PAUSED"))
      await client.pauseJob({ name: job.name });
  };
  const kept = jobs.flatMap((job): Change[] => {
    const old = existing.find(({ name }) => name === job.name);
    const when = `(${job.schedule}, ${job.timeZone})`;
    if (!old) return [{ what: `create ${label(job)} ${when}`, apply: () => create(job) }];
    if (!isOwn(old)) throw foreign(label(old));
    if (essenceOf(old) === essenceOf(job)) return [];
    return [
      {
        what: `update ${label(job)} ${when}`,
        apply: async () => (await connect()).updateJob({ job, updateMask: { paths: MANAGED } }),
      },
    ];
  });
  const dropped = existing.filter(
    (old) => isOwn(old) && !jobs.some(({ name }) => name === old.name),
  );
  return [
    ...kept,
    ...dropped.map((old) => ({
      what: `delete ${label(old)}`,
      apply: async () => (await connect()).deleteJob({ name: old.name }),
    })),
  ];
}
