import { loadConfig } from "../shared/config/load.ts";
import type { Services } from "../shared/config/services.ts";
import { connectDatastore } from "../shared/datastore/calls/client.ts";
import { Database } from "../shared/datastore/calls/database.ts";
import { knownIndexes } from "../shared/indexes/index-file.ts";
import { cloudTasks } from "../shared/jobs/queue/cloud-tasks.ts";
import type { TaskQueue } from "../shared/jobs/queue/tasks.ts";
import { advanceMigrations } from "../shared/migrations/advance.ts";
import { operationsWith } from "../shared/operations/index.ts";
import { systemClock } from "../shared/runtime/clock.ts";
import { jsonLog } from "../shared/runtime/log.ts";
import { StatusError } from "../shared/runtime/status.ts";
import { Budget } from "../shared/throttle/budget/budget.ts";

export const LOCAL_PROJECT = "upkeep-local";
export const LOCAL_REGION = "local";
/** Short enough that a deployment or a lost instance costs little, and well inside any time-out. */
const SLICE_MS = 30_000;
/** Datastore has dropped its cap of 500, but a bigger commit holds more locks and meets more conflicts. */
const PAGE_SIZE = 500;

/** An engine from its database, queue and config, and whichever other parts are not the usual ones. */
export function createEngine(
  parts: Pick<Services, "db" | "tasks" | "config"> & Partial<Services>,
): Services {
  const { clock = systemClock, random = Math.random } = parts;
  const budget = new Budget(parts.config.throttle, { clock, random });
  return {
    clock,
    random,
    budget,
    log: jsonLog(parts.db.partition("").projectId, process.env.UPKEEP_LOG === "warnings"),
    caller: "unknown",
    indexes: [],
    advanceMigrations: (engine) => advanceMigrations({ ...engine, config: parts.config }),
    operations: operationsWith(parts.config),
    sliceMs: SLICE_MS,
    pageSize: PAGE_SIZE,
    ...parts,
  };
}

/** The engine that a function's environment variables describe. */
export async function engineFromEnvironment(env: NodeJS.ProcessEnv): Promise<Services> {
  const host = env.DATASTORE_EMULATOR_HOST || undefined;
  const projectId = env.GOOGLE_CLOUD_PROJECT || (host && LOCAL_PROJECT);
  if (!projectId)
    throw new StatusError(
      "FAILED_PRECONDITION",
      "set GOOGLE_CLOUD_PROJECT, or DATASTORE_EMULATOR_HOST",
    );
  const config = await loadConfig(env.UPKEEP_CONFIG);
  const db = new Database(connectDatastore(projectId, host), {
    projectId,
    databaseId: env.UPKEEP_DATABASE ?? "",
  });
  const engine = createEngine({ db, config, tasks: queueFromEnvironment(env, projectId) });
  return { ...engine, indexes: knownIndexes((message) => engine.log("WARNING", message)) };
}

function queueFromEnvironment(env: NodeJS.ProcessEnv, projectId: string): TaskQueue {
  const {
    UPKEEP_WORKER_URL: workerUrl,
    UPKEEP_TASKS_HOST: host,
    UPKEEP_TASK_ACCOUNT: account,
  } = env;
  const region = env.UPKEEP_REGION || (host && LOCAL_REGION);
  // An emulated database is never paired with the real Cloud Tasks.
  if (workerUrl && region && (host || !env.DATASTORE_EMULATOR_HOST)) {
    return cloudTasks({
      projectId,
      region,
      prefix: env.UPKEEP_PREFIX || "upkeep",
      host: host || undefined,
      workerUrl,
      account,
    });
  }
  const message =
    "no queue is set up; set UPKEEP_WORKER_URL, and UPKEEP_REGION or UPKEEP_TASKS_HOST";
  return { enqueue: () => Promise.reject(new Error(message)) };
}
