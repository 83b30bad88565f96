/** The deployable output under the real functions framework, with a process for each function. */
import { symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { writeOutput } from "../../dist/infra/deploy/bundle/output.js";
import { adminClients } from "../../dist/infra/deploy/resources/clients.js";
import { queueChanges } from "../../dist/infra/deploy/resources/queues.js";
import { environmentOf } from "../../dist/infra/deploy/resources/services.js";
import { freePort } from "../../dist/infra/local/servers/loopback.js";
import { startTasks } from "../../dist/infra/local/tasks/index.js";
import { TARGET } from "./datasets.mjs";
import { ROOT, SCRATCH, start } from "./processes.mjs";

export const OPEN_CONFIG = join(SCRATCH, "upkeep.config.json");
writeFileSync(OPEN_CONFIG, '{"throttle": {"writesPerSecond": 1000000, "rampUp": false}}');
const FRAMEWORK = join(ROOT, "node_modules", ".bin", "functions-framework");
const OUTPUT = join(SCRATCH, "output");
const SITE = { ...TARGET, region: "local", prefix: "upkeep", url: "" };

/** A job with nothing to do, which loads each worker. */
const WARM_UPS = {
  "delete-worker": { type: "delete", kind: "Nothing", where: [["a", "=", 1]] },
  "maintenance-worker": { type: "audit", kind: "Nothing" },
  "aggregate-worker": { type: "aggregate", name: "nothing" },
};
let output;

export async function prepareOutput() {
  if (output) return;
  output = await writeOutput(OUTPUT, join(import.meta.dirname, "upkeep.config.mjs"));
  symlinkSync(join(ROOT, "node_modules"), join(OUTPUT, "node_modules"));
}

export async function startFunction(name, port, variables, flags = []) {
  // The bare function is never deployed, so it takes the lightest one's environment.
  const deployed = name === "bare" ? "totals" : name;
  const { UPKEEP_ONLY_CALLER: _, ...env } = environmentOf(SITE, deployed, output);
  const started = start(name, FRAMEWORK, [`--target=${name}`, `--port=${port}`, ...flags], {
    cwd: OUTPUT,
    env: { ...env, ...variables },
  });
  await started.says(/^listening/);
  return { ...started, url: `http://127.0.0.1:${port}` };
}

/** Runs `act` with `jobs` and one instance of one worker, both loaded. */
export async function withDeployment(store, workerName, act) {
  await prepareOutput();
  const queue = await startTasks(0);
  const clients = adminClients(TARGET.projectId, { tasks: queue.host });
  for (const change of queueChanges(clients.tasks, SITE, [])) await change.apply();
  const port = await freePort();
  const variables = {
    DATASTORE_EMULATOR_HOST: store.host,
    UPKEEP_TASKS_HOST: queue.host,
    UPKEEP_WORKER_URL: `http://127.0.0.1:${port}/{function}`,
  };
  const worker = await startFunction(workerName, port, variables);
  const jobs = await startFunction("jobs", await freePort(), variables);

  /** The worker's log tells the end, since asking would add to the bill. */
  async function run(spec) {
    const ended = worker.says(/job (ended|failed)/);
    const response = await fetch(`${jobs.url}/jobs`, {
      method: "POST",
      body: JSON.stringify(spec),
    });
    const { id, error } = await response.json();
    if (error) throw new Error(error.message);
    await ended;
    return (await fetch(`${jobs.url}/jobs/${id}`)).json();
  }
  try {
    await run(WARM_UPS[workerName]);
    return await act({ run, worker });
  } finally {
    await Promise.all([jobs.stop(), worker.stop(), clients.close(), queue.close()]);
  }
}
