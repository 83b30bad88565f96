/** A stand-in for the part of Cloud Scheduler's v1 API that deals with HTTP targets. */
import { setTimeout as sleep } from "node:timers/promises";
import { Cron } from "croner";
import { show } from "../../shared/input/json.ts";
import { invalid, StatusError } from "../../shared/runtime/status.ts";
import { checkCron } from "../../shared/schedules/settings.ts";
import { protosOf, serveGrpc } from "./servers/grpc-server.ts";
import { checkLocalUrl, send } from "./servers/http-call.ts";
import { checkLocation } from "./servers/locations.ts";
import type { Listener } from "./servers/loopback.ts";

const DEADLINE_MS = 180_000;
const FIRST_BACKOFF_MS = 5000;

interface JobMessage {
  name: string;
  schedule: string;
  timeZone: string;
  httpTarget?: { uri: string; headers: Record<string, string>; body: Buffer };
  retryConfig?: { retryCount: number } | null;
}

/** One that is not `calling` only keeps its jobs, which may then have any URL. */
export async function startScheduler(
  port: number,
  { calling = true, regions }: { calling?: boolean; regions?: string[] } = {},
): Promise<Listener> {
  const jobs = new Map<string, { message: JobMessage; timer: Cron }>();
  const stop = new AbortController();
  if (!calling) stop.abort();
  const find = (name: string): { message: JobMessage; timer: Cron } => {
    const found = jobs.get(name);
    if (!found) throw new StatusError("NOT_FOUND", `The job ${show(name)} does not exist.`);
    return found;
  };
  const keep = (message: JobMessage): object => {
    if (!message.httpTarget) throw invalid("The local scheduler takes only HTTP targets.");
    if (calling) checkLocalUrl(message.httpTarget.uri);
    checkCron(message.schedule);
    jobs.get(message.name)?.timer.stop();
    // A timer is a moment late, and the header names the minute that was due.
    const tick = (): Promise<void> =>
      deliver(message, Math.round(Date.now() / 60_000) * 60_000, stop.signal);
    jobs.set(message.name, {
      message,
      timer: new Cron(
        message.schedule,
        { timezone: message.timeZone || "UTC", protect: true },
        tick,
      ),
    });
    return describe(message.name);
  };
  const describe = (name: string): object => {
    const { message, timer } = find(name);
    return {
      ...message,
      state: timer.isRunning() ? "ENABLED" : "PAUSED",
      scheduleTime: { seconds: Math.floor(Number(timer.nextRun()) / 1000) },
    };
  };

  const service = {
    createJob({ parent, job }: { parent: string; job: JobMessage }): object {
      checkLocation(parent, regions);
      if (!job.name.startsWith(`${parent}/jobs/`) || !/\/jobs\/[\w-]{1,500}$/.test(job.name))
        throw invalid(`${show(job.name)} is not a valid name.`);
      if (jobs.has(job.name)) throw new StatusError("ALREADY_EXISTS", "The job already exists.");
      return keep(job);
    },
    updateJob: ({ job }: { job: JobMessage }): object =>
      keep({ ...find(job.name).message, ...job }),
    getJob: ({ name }: { name: string }): object => describe(name),
    listJobs({ parent }: { parent: string }): object {
      checkLocation(parent, regions);
      return {
        jobs: [...jobs.keys()].filter((name) => name.startsWith(`${parent}/`)).map(describe),
      };
    },
    deleteJob({ name }: { name: string }): object {
      find(name).timer.stop();
      jobs.delete(name);
      return {};
    },
    pauseJob({ name }: { name: string }): object {
      find(name).timer.pause();
      return describe(name);
    },
    runJob({ name }: { name: string }): object {
      void deliver(find(name).message, Date.now(), stop.signal);
      return describe(name);
    },
  };
  const server = await serveGrpc(
    protosOf("@google-cloud/scheduler"),
    "google.cloud.scheduler.v1.CloudScheduler",
    service,
    port,
  );
  return {
    host: server.host,
    async close() {
      stop.abort();
      for (const { timer } of jobs.values()) timer.stop();
      await server.close();
    },
  };
}

async function deliver(
  { name, httpTarget, retryConfig }: JobMessage,
  dueAtMs: number,
  signal: AbortSignal,
): Promise<void> {
  if (!httpTarget) return;
  const headers = {
    ...httpTarget.headers,
    "User-Agent": "Google-Cloud-Scheduler",
    "X-CloudScheduler": "true",
    "X-CloudScheduler-JobName": name.split("/").at(-1) ?? "",
    "X-CloudScheduler-ScheduleTime": new Date(dueAtMs).toISOString(),
  };
  for (let retries = 0; !signal.aborted; retries++) {
    const status = await send(
      { url: httpTarget.uri, method: "POST", headers, body: httpTarget.body },
      DEADLINE_MS,
      signal,
    ).catch(() => 0);
    if ((status >= 200 && status < 300) || retries >= (retryConfig?.retryCount ?? 0)) return;
    await sleep(FIRST_BACKOFF_MS * 2 ** retries, undefined, { signal }).catch(() => {});
  }
}
