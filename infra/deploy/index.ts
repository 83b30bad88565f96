/** Takes a project to what the config describes, changing only what differs. */
import { join } from "node:path";
import pMap from "p-map";
import { FUNCTION_NAMES, type FunctionName } from "../../shared/config/deploy.ts";
import type { Config } from "../../shared/config/schema.ts";
import type { Index } from "../../shared/datastore/calls/index-yaml.ts";
import { WORKERS } from "../../shared/jobs/queue/tasks.ts";
import { fromGrpc, hasStatus, messageOf } from "../../shared/runtime/status.ts";
import type { Output } from "./bundle/output.ts";
import { neededIndexes } from "./needed-indexes.ts";
import { withAdvice } from "./project/refusals.ts";
import { type Waiting, withRetries } from "./project/retry.ts";
import {
  accountOf,
  type Change,
  foreign,
  prefixOf,
  type Site,
  tasksRegionOf,
} from "./project/site.ts";
import { APIS, EMPTY_PROJECT, type Project, readProject, readServices } from "./project/survey.ts";
import { accountChanges, invokerChanges, roleChanges, sourceChanges } from "./resources/access.ts";
import type { Clients } from "./resources/clients.ts";
import { commandChange } from "./resources/command-change.ts";
import { databaseChanges } from "./resources/database.ts";
import { existingQueues, queueChanges } from "./resources/queues.ts";
import { existingSchedules, scheduleChanges } from "./resources/schedules.ts";
import { formerTasksRegions, serviceChanges } from "./resources/services.ts";
import { checkLatestServes, trafficChanges } from "./resources/traffic.ts";

const BUILDS_AT_ONCE = 4;

export interface Deployment extends Pick<Site, "projectId" | "region" | "databaseId">, Waiting {
  config: Config;
  output: Output;
  clients: Clients;
  /** A folder for what gcloud must read from a file. */
  scratch: string;
}

export interface Outcome {
  url: string;
  changes: Change[];
  /** The changes that were refused, and that the deployment works without. */
  refused?: Change[];
  /** Why the plan is that of an empty project, if it is. */
  unread?: string;
}

function siteOf({ projectId, region, databaseId, config }: Deployment, { number }: Project): Site {
  const names = { projectId, prefix: prefixOf(databaseId) };
  const callers = { tasks: accountOf(names, "tasks"), scheduler: accountOf(names, "scheduler") };
  return {
    ...names,
    ...config.deploy,
    region,
    databaseId,
    url: `https://${names.prefix}-{function}-${number}.${region}.run.app`,
    callers,
  };
}

function apiChanges(site: Site, { apis }: Project): Change[] {
  const off = APIS.filter((api) => !apis.includes(api));
  return off.length > 0
    ? [commandChange(site, `enable ${off.join(", ")}`, ["services", "enable", ...off])]
    : [];
}

/** Stages in order. The changes within one may be made side by side. It throws before any is made if a name is taken. */
async function stagesOf(
  deployment: Deployment,
  project: Project,
  indexes: Index[],
): Promise<Change[][]> {
  const { config, output, clients, scratch } = deployment;
  const site = siteOf(deployment, project);
  const isOn = (api: string): boolean => project.apis.includes(`${api}.googleapis.com`);
  const queues = isOn("cloudtasks") ? await existingQueues(await clients.tasks(), site) : [];
  const schedules = isOn("cloudscheduler")
    ? await existingSchedules(
        await clients.scheduler(),
        site,
        formerTasksRegions(site, project.services),
      )
    : [];
  const names = queues.map(({ name }) => name?.split("/").at(-1) ?? "");
  // A queue has no label. Upkeep's are made after its accounts, so one from before those is not its own.
  if (
    names[0] &&
    isOn("iam") &&
    !project.accounts.some(({ email }) => email === site.callers?.tasks)
  )
    throw foreign(`the queue ${names[0]}`);

  const alone = (changes: Change[]): Change[][] => changes.map((change) => [change]);
  const rollout = (functions: readonly FunctionName[]): Change[][] => [
    functions.flatMap((name) => serviceChanges(site, project.services, name, output)),
    functions.flatMap((name) => trafficChanges(site, project.services, name)),
  ];
  const [firstWorker, ...workers] = WORKERS;
  const others = FUNCTION_NAMES.filter((name) => !WORKERS.some((worker) => worker === name));
  const resized = queueChanges(clients.tasks, site, queues);
  const invokers = await invokerChanges(site, project);
  return [
    ...alone([
      ...accountChanges(site, project),
      ...databaseChanges(site, project, indexes, join(scratch, "index.yaml")),
      ...resized.filter(({ widens }) => !widens),
      ...(await roleChanges(site, project, names)),
      ...(await sourceChanges(site, project, config)),
      // Before the builds, which take minutes and may fail.
      ...invokers.revocations,
    ]),
    // The first build creates the repository that the others use.
    ...[[firstWorker], workers, others].flatMap(rollout),
    ...alone([
      ...resized.filter(({ widens }) => widens),
      ...invokers.grants,
      ...scheduleChanges(clients.scheduler, site, config, schedules),
    ]),
  ];
}

/** Changes nothing. Where gcloud is missing or cannot read the project, it is taken to be empty. */
export async function planDeployment(deployment: Deployment): Promise<Outcome> {
  const indexes = await neededIndexes(deployment.config);
  let unread: string | undefined;
  const project = await readProject(deployment).catch((error) => {
    if (!hasStatus(error, "FAILED_PRECONDITION")) throw error;
    unread = error.message;
    return EMPTY_PROJECT;
  });
  const site = siteOf(deployment, project);
  const stages = await stagesOf(deployment, project, indexes).catch((error) =>
    Promise.reject(withAdvice(error, tasksRegionOf(site))),
  );
  return {
    url: site.url,
    changes: [...apiChanges(site, project), ...stages.flat()],
    unread,
  };
}

export async function deploy(deployment: Deployment): Promise<Outcome> {
  const indexes = await neededIndexes(deployment.config);
  const tasksRegion = tasksRegionOf({ ...deployment, ...deployment.config.deploy });
  const patiently = <T>(act: () => Promise<T>): Promise<T> =>
    withRetries(() => act().catch((error) => Promise.reject(fromGrpc(error))), deployment).catch(
      (error) => Promise.reject(withAdvice(error, tasksRegion)),
    );
  const refused: Change[] = [];
  const apply = async (change: Change): Promise<void> => {
    deployment.report(change.what);
    await patiently(change.apply).catch((error) => {
      if (!change.mayBeRefused) throw error;
      deployment.report(`  refused: ${messageOf(error).split("\n")[0]}`);
      refused.push(change);
    });
  };
  const before = await readProject(deployment);
  const enabling = apiChanges(siteOf(deployment, before), before);
  for (const change of enabling) await apply(change);
  // Only now can all that the project has be seen.
  const project = enabling.length > 0 ? await patiently(() => readProject(deployment)) : before;
  const site = siteOf(deployment, project);
  const stages = await patiently(() => stagesOf(deployment, project, indexes));
  for (const stage of stages) await pMap(stage, apply, { concurrency: BUILDS_AT_ONCE });
  const changes = [...enabling, ...stages.flat()].filter((each) => !refused.includes(each));
  // gcloud reports success for a revision that gets no traffic.
  if (changes.length > 0) checkLatestServes(site, await patiently(() => readServices(site)));
  return { url: site.url, changes, refused };
}
