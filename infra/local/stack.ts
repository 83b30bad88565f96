import { createEngine, LOCAL_REGION } from "../../functions/environment.ts";
import type { Config } from "../../shared/config/schema.ts";
import type { Services } from "../../shared/config/services.ts";
import { Database } from "../../shared/datastore/calls/database.ts";
import type { DatastoreRpc, Target } from "../../shared/datastore/wire/rpc.ts";
import { errorResponse } from "../../shared/http/app.ts";
import { cloudTasks } from "../../shared/jobs/queue/cloud-tasks.ts";
import type { TaskQueue } from "../../shared/jobs/queue/tasks.ts";
import { StatusError } from "../../shared/runtime/status.ts";
import { prefixOf } from "../deploy/project/site.ts";
import { adminClients } from "../deploy/resources/clients.ts";
import { queueChanges } from "../deploy/resources/queues.ts";
import { scheduleChanges } from "../deploy/resources/schedules.ts";
import { startScheduler } from "./scheduler.ts";
import { serveHttp } from "./servers/http-server.ts";
import { type Listener, localCaller } from "./servers/loopback.ts";
import { allFunctions, type Handler } from "./servers/router.ts";
import { startTasks } from "./tasks/index.ts";

const CRON_EVERY_MS = 10_000;

export interface StackOptions {
  port: number;
  datastore: DatastoreRpc;
  target: Target;
  config: Config;
  /** Replace the engine's usual ones. */
  parts?: Partial<Services>;
  /** False leaves out the scheduler, whose ticks follow the real clock. */
  scheduled?: boolean;
  wrapTasks?: (tasks: TaskQueue) => TaskQueue;
}

export interface Stack extends Listener {
  url: string;
  tasksHost: string;
  schedulerHost?: string;
  /** Resolves after the first tick of `cron`. */
  ticked: Promise<void>;
}

/** Serves every function on one port, with a queue and a scheduler. Resolves once it is ready. */
export async function startStack({
  port,
  datastore,
  target,
  config,
  parts,
  scheduled = true,
  wrapTasks = (tasks) => tasks,
}: StackOptions): Promise<Stack> {
  let handler: Handler = () =>
    errorResponse(new StatusError("UNAVAILABLE", "the local stack is starting"));
  const http = await serveHttp((request) => handler(request), port);
  const url = `http://${http.host}`;
  const queue = await startTasks(0);

  const scheduler = scheduled ? await startScheduler(0) : undefined;

  const site = {
    ...target,
    maxInstances: config.deploy.maxInstances,
    region: LOCAL_REGION,
    prefix: prefixOf(target.databaseId),
    url: `${url}/{function}`,
  };
  const admin = adminClients(target.projectId, { tasks: queue.host, scheduler: scheduler?.host });
  for (const change of [
    ...queueChanges(admin.tasks, site, []),
    ...(scheduler ? scheduleChanges(admin.scheduler, site, config, []) : []),
  ])
    await change.apply();
  await admin.close();

  const tasks = cloudTasks({ ...site, host: queue.host, workerUrl: site.url });
  const db = new Database(datastore, target, parts?.clock);
  const functions = await allFunctions(
    createEngine({ db, tasks: wrapTasks(tasks), config, caller: localCaller(), ...parts }),
  );
  handler = (request) =>
    new URL(request.url).pathname === "/health"
      ? Response.json({ status: "ok" })
      : functions(request);

  // The queue is in memory, so whatever was running when the stack last stopped has no task.
  let revive = "all";
  const tick = async (): Promise<void> => {
    // After the first, these come on top of the scheduler's, so that a lost task is not long missed.
    const body = JSON.stringify({ revive, aggregates: revive === "all" });
    const { ok } = await functions(new Request(`${url}/cron`, { method: "POST", body }));
    if (ok) revive = "quiet";
  };
  let ticking = tick();
  const timer = setInterval(() => {
    ticking = ticking.then(tick);
  }, CRON_EVERY_MS);

  return {
    url,
    host: http.host,
    tasksHost: queue.host,
    schedulerHost: scheduler?.host,
    ticked: ticking,
    async close() {
      clearInterval(timer);
      await ticking;
      await scheduler?.close();
      await queue.close();
      await http.close();
      await tasks.close();
    },
  };
}
