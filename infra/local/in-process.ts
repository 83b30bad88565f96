import { createEngine } from "../../functions/environment.ts";
import type { Config } from "../../shared/config/schema.ts";
import type { Database } from "../../shared/datastore/calls/database.ts";
import { knownIndexes } from "../../shared/indexes/index-file.ts";
import { recoverJob } from "../../shared/jobs/lifecycle/recovery.ts";
import type { TaskQueue } from "../../shared/jobs/queue/tasks.ts";
import { getJob } from "../../shared/jobs/records/job.ts";
import type { Log } from "../../shared/runtime/log.ts";
import { hasStatus } from "../../shared/runtime/status.ts";
import { localCaller } from "./servers/loopback.ts";
import { allFunctions, type Handler } from "./servers/router.ts";
import { DEFAULT_POLICY, Queue } from "./tasks/queue.ts";

export const IN_PROCESS_URL = "http://upkeep.invalid";

export interface InProcess {
  fetch: Handler;
  /** Does for one job what `cron` does for all. The database's other jobs are not this process's to run. */
  sweep(id: string): Promise<void>;
  close(): Promise<void>;
}

/** The functions and their queue inside this process. It opens no port: the database may be a real one. */
export async function runInProcess(db: Database, config: Config, log: Log): Promise<InProcess> {
  const queue = new Queue<{ worker: string; body: string }>(
    { ...DEFAULT_POLICY, maxBackoffMs: 10_000 },
    async ({ payload: { worker, body } }) =>
      (await fetch(new Request(`${IN_PROCESS_URL}/${worker}`, { method: "POST", body }))).status,
  );
  const tasks: TaskQueue = {
    async enqueue(worker, name, body, atMs) {
      try {
        queue.add(name, { worker, body: JSON.stringify(body) }, atMs);
      } catch (error) {
        if (!hasStatus(error, "ALREADY_EXISTS")) throw error;
      }
    },
  };
  const indexes = knownIndexes((message) => log("WARNING", message));
  const engine = createEngine({ db, tasks, config, log, indexes, caller: localCaller() });
  const fetch: Handler = await allFunctions(engine);
  return {
    fetch,
    async sweep(id) {
      const job = await getJob(db, id);
      if (job.state === "running") await recoverJob(engine, job);
    },
    close: () => queue.close(),
  };
}
