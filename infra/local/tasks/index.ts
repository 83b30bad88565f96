/** A stand-in for the part of Cloud Tasks' v2 API that deals with HTTP tasks. */
import { randomInt } from "node:crypto";
import type { Timestamp } from "../../../shared/datastore/wire/messages.ts";
import { show } from "../../../shared/input/json.ts";
import { invalid, StatusError } from "../../../shared/runtime/status.ts";
import { protosOf, serveGrpc } from "../servers/grpc-server.ts";
import { checkLocalUrl, send } from "../servers/http-call.ts";
import { checkLocation } from "../servers/locations.ts";
import type { Listener } from "../servers/loopback.ts";
import { DEFAULT_POLICY, type Entry, Queue, type QueuePolicy } from "./queue.ts";

const MAX_TASK_BYTES = 2 ** 20;
const MAX_CONCURRENT = 5000;
const MAX_SCHEDULE_MS = 30 * 86_400_000;
const DEADLINE_MS = { least: 15_000, usual: 600_000, most: 1_800_000 };

interface QueueMessage {
  name: string;
  rateLimits?: { maxConcurrentDispatches: number } | null;
  retryConfig?: {
    maxAttempts: number;
    minBackoff?: Timestamp | null;
    maxBackoff?: Timestamp | null;
  } | null;
}

interface TaskMessage {
  name: string;
  httpRequest?: { url: string; httpMethod: string; headers: Record<string, string>; body: Buffer };
  scheduleTime?: Timestamp | null;
  dispatchDeadline?: Timestamp | null;
}

type HttpTask = TaskMessage & Required<Pick<TaskMessage, "httpRequest">>;

export async function startTasks(
  port: number,
  { regions }: { regions?: string[] } = {},
): Promise<Listener> {
  const queues = new Map<string, { message: QueueMessage; queue: Queue<HttpTask> }>();
  const find = (name: string): { message: QueueMessage; queue: Queue<HttpTask> } => {
    const found = queues.get(name);
    if (!found) throw new StatusError("NOT_FOUND", `The queue ${show(name)} does not exist.`);
    return found;
  };

  const service = {
    createQueue({ parent, queue: message }: { parent: string; queue: QueueMessage }): QueueMessage {
      checkLocation(parent, regions);
      checkChild(message.name, `${parent}/queues/`, /^[A-Za-z0-9-]{1,100}$/);
      if (queues.has(message.name))
        throw new StatusError("ALREADY_EXISTS", "The queue already exists.");
      queues.set(message.name, { message, queue: new Queue(policyOf(message), deliver) });
      return message;
    },

    getQueue: ({ name }: { name: string }): QueueMessage => find(name).message,

    listQueues({ parent }: { parent: string }): object {
      checkLocation(parent, regions);
      const all = [...queues.values()].map(({ message }) => message);
      return { queues: all.filter(({ name }) => name.startsWith(`${parent}/`)) };
    },

    updateQueue({ queue: message }: { queue: QueueMessage }): QueueMessage {
      const found = find(message.name);
      [found.message, found.queue.policy] = [message, policyOf(message)];
      return message;
    },

    createTask({ parent, task }: { parent: string; task: TaskMessage }): object {
      const { queue } = find(parent);
      const name = task.name || `${parent}/tasks/${randomInt(2 ** 47)}`;
      checkChild(name, `${parent}/tasks/`, /^[\w-]{1,500}$/);
      return describe(
        queue.add(name, checkTask(task), Math.max(Date.now(), msOf(task.scheduleTime) ?? 0)),
      );
    },

    listTasks: ({ parent }: { parent: string }): object => ({
      tasks: find(parent).queue.entries.map(describe),
    }),
  };

  const server = await serveGrpc(
    protosOf("@google-cloud/tasks"),
    "google.cloud.tasks.v2.CloudTasks",
    service,
    port,
  );
  return {
    host: server.host,
    async close() {
      await server.close();
      await Promise.all([...queues.values()].map(({ queue }) => queue.close()));
    },
  };
}

function msOf(time: Timestamp | null | undefined): number | undefined {
  return time ? Number(time.seconds) * 1000 + time.nanos / 1e6 : undefined;
}

function checkChild(name: string, prefix: string, id: RegExp): void {
  if (!name.startsWith(prefix) || !id.test(name.slice(prefix.length))) {
    throw invalid(`${show(name)} is not a valid name; use ${prefix} and an id that matches ${id}.`);
  }
}

function policyOf({ rateLimits, retryConfig }: QueueMessage): QueuePolicy {
  if ((rateLimits?.maxConcurrentDispatches ?? 0) > MAX_CONCURRENT)
    throw invalid(`A queue runs at most ${MAX_CONCURRENT} tasks at once.`);
  return {
    maxConcurrent: rateLimits?.maxConcurrentDispatches || DEFAULT_POLICY.maxConcurrent,
    maxAttempts: retryConfig?.maxAttempts || DEFAULT_POLICY.maxAttempts,
    minBackoffMs: msOf(retryConfig?.minBackoff) ?? DEFAULT_POLICY.minBackoffMs,
    maxBackoffMs: msOf(retryConfig?.maxBackoff) ?? DEFAULT_POLICY.maxBackoffMs,
  };
}

function checkTask({ httpRequest, ...task }: TaskMessage): HttpTask {
  if (!httpRequest) throw invalid("The local queue takes only HTTP tasks.");
  checkLocalUrl(httpRequest.url);
  if (httpRequest.body.length > MAX_TASK_BYTES) throw invalid("A task is at most 1 MiB.");
  if ((msOf(task.scheduleTime) ?? 0) > Date.now() + MAX_SCHEDULE_MS)
    throw invalid("A task is due at most 30 days ahead.");
  const deadlineMs = msOf(task.dispatchDeadline) ?? DEADLINE_MS.usual;
  if (deadlineMs < DEADLINE_MS.least || deadlineMs > DEADLINE_MS.most)
    throw invalid("A task's deadline is 15 seconds to 30 minutes.");
  return { ...task, httpRequest };
}

function describe({ name, payload, dueAtMs, responses }: Entry<HttpTask>): object {
  const scheduleTime = {
    seconds: Math.floor(dueAtMs / 1000),
    nanos: Math.floor((dueAtMs % 1000) * 1e6),
  };
  return { ...payload, name, scheduleTime, dispatchCount: responses.length };
}

function deliver(
  { name, payload, dueAtMs, responses }: Entry<HttpTask>,
  stop: AbortSignal,
): Promise<number> {
  const { url, httpMethod, headers, body } = payload.httpRequest;
  const [queueName = "", , taskName = ""] = name.split("/").slice(-3);
  const previous = responses.at(-1);
  const own = {
    "User-Agent": "Google-Cloud-Tasks",
    "X-CloudTasks-QueueName": queueName,
    "X-CloudTasks-TaskName": taskName,
    "X-CloudTasks-TaskRetryCount": String(responses.length),
    "X-CloudTasks-TaskExecutionCount": String(
      responses.filter((status) => status > 0 && status < 500).length,
    ),
    "X-CloudTasks-TaskETA": String(dueAtMs / 1000),
    ...(previous ? { "X-CloudTasks-TaskPreviousResponse": String(previous) } : {}),
  };
  const method = httpMethod === "HTTP_METHOD_UNSPECIFIED" ? "POST" : httpMethod;
  return send(
    { url, method, headers: { ...headers, ...own }, body },
    msOf(payload.dispatchDeadline) ?? DEADLINE_MS.usual,
    stop,
  );
}
