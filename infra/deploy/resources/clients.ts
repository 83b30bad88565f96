import type { CloudSchedulerClient } from "@google-cloud/scheduler";
import type { CloudTasksClient } from "@google-cloud/tasks";
import { OAuth2Client } from "google-auth-library";
import { connectTasks } from "../../../shared/jobs/queue/cloud-tasks.ts";
import { type EndpointOptions, endpointOptions } from "../../../shared/runtime/endpoint.ts";
import { gcloud } from "../project/gcloud.ts";
import { connectScheduler } from "./schedules.ts";

/** gcloud may hand out a token that it has had for a while. */
const TOKEN_TRUSTED_MS = 60_000;

export interface Clients {
  tasks(): Promise<CloudTasksClient>;
  scheduler(): Promise<CloudSchedulerClient>;
  close(): Promise<void>;
}

/** They connect at first use: to the stand-ins at `hosts`, or to Google as whoever gcloud is signed in as. */
export function adminClients(
  projectId: string,
  hosts: { tasks?: string; scheduler?: string },
): Clients {
  const optionsFor = (host: string | undefined): EndpointOptions => {
    if (host) return endpointOptions(projectId, host);
    const authClient = new OAuth2Client({ quotaProjectId: projectId });
    authClient.refreshHandler = async () => ({
      access_token: await gcloud(["auth", "print-access-token"]),
      expiry_date: Date.now() + TOKEN_TRUSTED_MS,
    });
    return { projectId, authClient };
  };
  let tasks: Promise<CloudTasksClient> | undefined;
  let scheduler: Promise<CloudSchedulerClient> | undefined;
  return {
    tasks() {
      tasks ??= connectTasks(optionsFor(hosts.tasks));
      return tasks;
    },
    scheduler() {
      scheduler ??= connectScheduler(optionsFor(hosts.scheduler));
      return scheduler;
    },
    async close() {
      await (await tasks)?.close();
      await (await scheduler)?.close();
    },
  };
}
