/** One deployment: where it is, and what its parts are called. */
import type { DeploySettings } from "../../../shared/config/deploy.ts";
import { digest } from "../../../shared/runtime/digest.ts";
import { StatusError } from "../../../shared/runtime/status.ts";

export interface Site extends DeploySettings {
  projectId: string;
  /** Of the functions. */
  region: string;
  /** Empty for the default one. */
  databaseId: string;
  /** Starts the name of everything that belongs to it. */
  prefix: string;
  /** With `{function}` in place of a function's name. */
  url: string;
  /** Absent locally, where no identity is checked. */
  callers?: { tasks: string; scheduler: string };
}

/** Something to do, in words and in deed. */
export interface Change {
  what: string;
  /** The gcloud command that does it, if one does. */
  command?: string[];
  /** If it fails, the deployment goes on, and leaves the command to someone with more rights. */
  mayBeRefused?: boolean;
  apply(): Promise<unknown>;
}

/** Each database has a deployment of its own. An account's name has no room for the database's. */
export function prefixOf(databaseId: string): string {
  return databaseId === "" ? "upkeep" : `upkeep-${digest(databaseId).slice(0, 6)}`;
}

/** The description by which a deployment knows what it has created. */
export function markOf({ prefix }: Site): string {
  return `Managed by upkeep deploy (${prefix})`;
}

export function accountOf(
  { projectId, prefix }: Pick<Site, "projectId" | "prefix">,
  role: string,
): string {
  return `${prefix}-${role}@${projectId}.iam.gserviceaccount.com`;
}

/** Where the queues and schedules are. */
export function tasksRegionOf({
  region,
  tasksRegion,
}: Pick<Site, "region" | "tasksRegion">): string {
  return tasksRegion ?? region;
}

/** The parent of the queues and schedules. */
export function locationOf(site: Site): string {
  return `projects/${site.projectId}/locations/${tasksRegionOf(site)}`;
}

export function foreign(what: string): StatusError {
  return new StatusError(
    "ALREADY_EXISTS",
    `${what} exists, and Upkeep did not create it; rename or delete it, and deploy again`,
  );
}
