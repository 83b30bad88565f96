import type { CloudTasksClient } from "@google-cloud/tasks";
import { type EndpointOptions, endpointOptions } from "../../runtime/endpoint.ts";
import { fromGrpc, hasStatus } from "../../runtime/status.ts";
import type { TaskQueue, Worker } from "./tasks.ts";

export interface QueueSettings {
  projectId: string;
  region: string;
  /** Starts each queue's name. */
  prefix: string;
  /** Of a stand-in for Cloud Tasks. */
  host?: string;
  /** Where a worker listens, with `{function}` in place of its name. */
  workerUrl: string;
  /** The service account that the queue calls workers as. */
  account?: string;
}

export function queuePath(
  { projectId, region, prefix }: Pick<QueueSettings, "projectId" | "region" | "prefix">,
  worker: Worker,
): string {
  return `projects/${projectId}/locations/${region}/queues/${prefix}-${worker}`;
}

export async function connectTasks(options: EndpointOptions): Promise<CloudTasksClient> {
  const { v2 } = await import("@google-cloud/tasks");
  return new v2.CloudTasksClient(options);
}

/** Loads Google's client at the first task, since most requests enqueue none. */
export function cloudTasks(settings: QueueSettings): TaskQueue & { close(): Promise<void> } {
  let client: Promise<CloudTasksClient> | undefined;
  return {
    async enqueue(worker, name, body, atMs) {
      client ??= connectTasks(endpointOptions(settings.projectId, settings.host));
      const parent = queuePath(settings, worker);
      const url = settings.workerUrl.replace("{function}", worker);
      const dueMs = atMs === undefined ? undefined : Math.ceil(atMs);
      const task = {
        name: `${parent}/tasks/${name}`,
        scheduleTime:
          dueMs === undefined
            ? undefined
            : { seconds: Math.floor(dueMs / 1000), nanos: (dueMs % 1000) * 1e6 },
        httpRequest: {
          url,
          httpMethod: "POST" as const,
          headers: { "Content-Type": "application/json" },
          body: Buffer.from(JSON.stringify(body)),
          oidcToken: settings.account ? { serviceAccountEmail: settings.account } : undefined,
        },
      };
      try {
        await (await client).createTask({ parent, task });
      } catch (thrown) {
        const error = fromGrpc(thrown);
        if (!hasStatus(error, "ALREADY_EXISTS")) throw error;
      }
    },
    close: async () => (await client)?.close(),
  };
}
