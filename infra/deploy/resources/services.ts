/** The functions, each a Cloud Run service. */
import { FUNCTION_NAMES, type FunctionName } from "../../../shared/config/deploy.ts";
import { digest } from "../../../shared/runtime/digest.ts";
import type { Output } from "../bundle/output.ts";
import { DEPLOYED, RUNTIME, sizingOf } from "../project/function-sizes.ts";
import { accountOf, type Change, foreign, type Site, tasksRegionOf } from "../project/site.ts";
import { type Service, serviceOf } from "../project/survey.ts";
import { commandChange } from "./command-change.ts";

/** Keeps the last region for queues and schedules, so that a move that breaks off is finished by the next run. */
const FORMER_REGION = "upkeep-former-region";

export function environmentOf(
  site: Site,
  name: FunctionName,
  { configFile }: Pick<Output, "configFile">,
): Record<string, string> {
  const { caller, nodeOptions } = DEPLOYED[name];
  return {
    NODE_ENV: "production",
    GOOGLE_CLOUD_PROJECT: site.projectId,
    UPKEEP_CONFIG: configFile,
    UPKEEP_REGION: tasksRegionOf(site),
    UPKEEP_PREFIX: site.prefix,
    UPKEEP_WORKER_URL: site.url,
    UPKEEP_TASK_ACCOUNT: accountOf(site, "tasks"),
    ...(nodeOptions && { NODE_OPTIONS: nodeOptions }),
    ...(site.databaseId && { UPKEEP_DATABASE: site.databaseId }),
    ...(caller && { UPKEEP_ONLY_CALLER: accountOf(site, caller) }),
  };
}

function tasksRegionIn(service: Service | undefined): string | undefined {
  const variables = service?.spec?.template?.spec.containers.flatMap(({ env }) => env);
  return variables?.find(({ name }) => name === "UPKEEP_REGION")?.value;
}

/** The regions in which earlier deployments may have left schedules. */
export function formerTasksRegions(site: Site, services: Service[]): string[] {
  return FUNCTION_NAMES.map((name) => serviceOf(site, services, name))
    .flatMap((service) => [tasksRegionIn(service), service?.metadata.labels[FORMER_REGION]])
    .filter((region) => region !== undefined);
}

function flagsOf(site: Site, name: FunctionName, output: Output): string[] {
  const { account, caller, timeoutSeconds, memory, concurrency, maxInstances } = sizingOf(
    name,
    site,
  );
  const variables = Object.entries(environmentOf(site, name, output)).map((pair) => pair.join("="));
  // A service account's token is for one URL, and one command may call several functions.
  const sharesAudience = !caller && name !== "jobs";
  return [
    `--region=${site.region}`,
    `--function=${name}`,
    `--base-image=${RUNTIME}`,
    `--service-account=${accountOf(site, account)}`,
    `--build-service-account=projects/${site.projectId}/serviceAccounts/${accountOf(site, "build")}`,
    "--no-allow-unauthenticated",
    ...(sharesAudience ? [`--add-custom-audiences=${site.url.replace("{function}", "jobs")}`] : []),
    `--timeout=${timeoutSeconds}s`,
    "--cpu=1",
    `--memory=${memory}`,
    `--concurrency=${concurrency}`,
    `--max-instances=${maxInstances}`,
    // Variables that the user has added for their transforms stay.
    `--update-env-vars=${variables.join(",")}`,
  ];
}

/** None if the function is up to date. */
export function serviceChanges(
  site: Site,
  services: Service[],
  name: FunctionName,
  output: Output,
): Change[] {
  const service = `${site.prefix}-${name}`;
  const flags = flagsOf(site, name, output);
  const version = digest(output.digest, flags);
  const old = serviceOf(site, services, name);
  if (old && old.metadata.labels["managed-by"] !== "upkeep")
    throw foreign(`the Cloud Run service ${service}`);
  const isOpen = old?.metadata.annotations["run.googleapis.com/invoker-iam-disabled"] === "true";
  const isReady = old?.status?.conditions.some(
    ({ type, status }) => type === "Ready" && status === "True",
  );
  if (isReady && !isOpen && old?.metadata.labels["upkeep-version"] === version) return [];

  const former = tasksRegionIn(old);
  const labels = ["managed-by=upkeep", `upkeep-version=${version}`];
  if (former && former !== tasksRegionOf(site)) labels.push(`${FORMER_REGION}=${former}`);
  const { timeoutSeconds, memory, concurrency, maxInstances } = sizingOf(name, site);
  const size = `${RUNTIME}, ${memory}, ${timeoutSeconds} s, ${maxInstances} × ${concurrency}`;
  return [
    commandChange(site, `${old ? "update" : "create"} the function ${service} (${size})`, [
      ...["run", "deploy", service, `--source=${output.folder}`, ...flags],
      `--update-labels=${labels.join(",")}`,
      ...(isOpen ? ["--invoker-iam-check"] : []),
    ]),
  ];
}
