import { expect, onTestFinished } from "vitest";
import { startStack } from "../../infra/local/stack.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { gate, theirs } from "./calls.ts";
import { until } from "./wait.ts";

export const OPEN = { writesPerSecond: 1e6, rampUp: false };

export const counts = (changed, skipped = 0, failed = 0) => ({
  scanned: changed + skipped + failed,
  changed,
  skipped,
  failed,
});

/** The local stack on a store, over real HTTP, with hooks between it and Datastore or its queue. */
class Upkeep {
  hooks = {};
  /** The commits that applied. */
  commits = [];
  tasks = [];
  logs = [];
  /** Added to the engine's clock. */
  skewMs = 0;

  /** `hook(request, proceed, n)` stands in for the nth call of `method` that `when` accepts. */
  on(method, hook, when = () => true) {
    const inner = this.hooks[method] ?? ((_, proceed) => proceed());
    let n = 0;
    this.hooks[method] = (request, proceed) => {
      const next = (changed = request) => inner(changed, (last = changed) => proceed(last));
      return when(request) ? hook(request, next, ++n) : next();
    };
  }

  /** For the commits of pages that write something. */
  onPage = (hook) => this.on("commit", hook, (request) => theirs(request).length > 0);
  /** For queries of the application's entities. */
  onQuery = (hook) =>
    this.on("runQuery", hook, ({ partitionId }) => partitionId.namespaceId !== "upkeep");

  through = (method, request, call) =>
    this.hooks[method]
      ? this.hooks[method](request, (changed = request) => call(changed))
      : call(request);

  get pages() {
    return this.commits.map(theirs).filter((page) => page.length > 0);
  }

  async call(method, path, body, headers) {
    const text =
      typeof body === "object" && !(body instanceof Uint8Array) ? JSON.stringify(body) : body;
    const response = await fetch(this.url + path, { method, body: text, headers });
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  get = async (path) => (await this.call("GET", path)).body;
  post = (path, body, headers) => this.call("POST", path, body, headers);

  async start(spec) {
    const { status, body } = await this.post("/jobs", spec);
    expect({ status, error: body.error }).toEqual({ status: 202 });
    return body.id;
  }

  when = (id, test) =>
    until(async () => {
      const job = await this.get(`/jobs/${id}`);
      return job.id && test(job) && job;
    }, `job ${id} to be ${test}`);

  finish = (id) => this.when(id, ({ state }) => ["done", "failed", "cancelled"].includes(state));
  run = async (spec) => this.finish(await this.start(spec));

  /** Runs a job's undo or retry. */
  async followUp(id, verb, options = {}) {
    const { status, body } = await this.post(`/jobs/${id}:${verb}`, options);
    expect({ status, message: status === 202 || body.error.message }).toEqual({
      status: 202,
      message: true,
    });
    return this.finish(body.id);
  }

  /** The message of the 400 that a request gets. */
  async refusal(spec, path = "/jobs") {
    const { status, body } = await this.post(path, spec);
    expect({ status, code: body.error?.code }).toEqual({ status: 400, code: 400 });
    return body.error.message;
  }
}

export async function startUpkeep(store, { config = {}, scheduled = false, ...parts } = {}) {
  const upkeep = new Upkeep();
  let stopped = false;
  const direct = (method) => async (request) => {
    // Workers that outlive their test stand still, like those of a killed process.
    if (stopped) await gate();
    const reply = await store.rpc[method](request);
    if (method === "commit") upkeep.commits.push(request);
    return reply;
  };
  const datastore = Object.fromEntries(
    Object.keys(store.rpc).map((method) => [
      method,
      (request) => upkeep.through(method, request, direct(method)),
    ]),
  );
  const stack = await startStack({
    port: 0,
    scheduled,
    datastore,
    target: store.target,
    config: configSchema.parse({ throttle: OPEN, ...config }),
    parts: {
      log: (...line) => line[0] === "INFO" || upkeep.logs.push(line),
      clock: {
        now: () => Date.now() + upkeep.skewMs,
        sleep: (ms) => new Promise((resolve) => setTimeout(resolve, ms)),
      },
      ...parts,
    },
    wrapTasks: (tasks) => ({
      enqueue: (worker, name, body, atMs) =>
        upkeep.through("enqueue", { worker, name, body, atMs }, async (task) => {
          await tasks.enqueue(
            task.worker,
            task.name,
            task.body,
            task.atMs && task.atMs - upkeep.skewMs,
          );
          upkeep.tasks.push(task);
        }),
    }),
  });
  upkeep.url = stack.url;
  upkeep.schedulerHost = stack.schedulerHost;
  // Or the first tick of `cron` would race with what the test then stores.
  await stack.ticked;
  // Its heartbeat is none of the test's doing.
  upkeep.commits = [];
  upkeep.stop = async () => {
    if (!stopped) await stack.close();
    stopped = true;
  };
  onTestFinished(upkeep.stop);
  return upkeep;
}

/** An identity token as Cloud Run passes it on. */
export const bearer = (email) =>
  `Bearer e30.${Buffer.from(JSON.stringify({ email })).toString("base64url")}.SIGNATURE_REMOVED_BY_GOOGLE`;
