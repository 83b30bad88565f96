import { onTestFinished } from "vitest";
import { createEngine } from "../../functions/environment.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { Database } from "../../shared/datastore/calls/database.ts";
import { functionFor } from "../../shared/http/routes.ts";
import { Store } from "../support/store.ts";
import { seeded, VirtualClock } from "../support/virtual-clock.ts";
import { MODULES, TARGET } from "./faults/instance.ts";
import { virtualDatastore } from "./faults/store.ts";

const ENDS = ["done", "failed", "cancelled"];
const INSTANCES = 3;

/**
 * The real functions on the embedded Datastore in virtual time, for what takes minutes or hours.
 * Nothing goes wrong but what a test puts in `intercept`. A call takes 20 to 40 ms, and each
 * function has three instances.
 */
export class Cloud {
  clock = new VirtualClock();
  logs = [];
  /** The commits that applied, each with its `atMs`. */
  commits = [];
  /** Stands between the functions and Datastore. */
  intercept = (_method, _request, proceed) => proceed();
  #random;
  #parts;
  #apps = new Map();
  #tasks = new Set();

  constructor({ config = {}, datastore, seed = 1, ...parts } = {}) {
    const throttle = { rampUp: false, ...config.throttle };
    this.#parts = { config: configSchema.parse({ ...config, throttle }), ...parts };
    this.#random = seeded(seed);
    this.datastore = virtualDatastore(this.clock, datastore);
    this.store = Object.assign(new Store("virtual"), { rpc: this.datastore.rpc });
    this.store.reset(TARGET.projectId);
    onTestFinished(this.datastore.close);
  }

  /** Lets time pass until `promise` has settled. */
  async until(promise, maxHours = 8) {
    let settled = false;
    const settle = () => {
      settled = true;
    };
    promise.then(settle, settle);
    await this.clock.run(maxHours * 3_600_000, () => settled);
    if (!settled) throw new Error(`still waiting after ${maxHours} hours`);
    return promise;
  }

  pass = (seconds) => this.clock.run(1000 * seconds);
  call = (...request) => this.until(this.request(...request));
  job = async (id) => (await this.call("GET", `/jobs/${id}`)).body;
  tick = async (body = {}) => (await this.call("POST", "/cron", body)).body;
  run = async (spec) => this.finish(await this.start(spec));

  async start(spec) {
    const { status, body } = await this.call("POST", "/jobs", spec);
    if (status !== 202) throw new Error(`${status}: ${body.error.message}`);
    return body.id;
  }

  finish(id) {
    const polling = async () => {
      for (let ms = 200; ; ms = Math.min(1.1 * ms, 60_000)) {
        const { body } = await this.request("GET", `/jobs/${id}`);
        if (ENDS.includes(body.state)) return body;
        await this.clock.sleep(ms);
      }
    };
    return this.until(polling());
  }

  /** Starts the tick of every minute. */
  async startCron() {
    for (; ; await this.clock.sleep(60_000)) void this.request("POST", "/cron", {});
  }

  async request(method, path, body, headers) {
    const name = functionFor(path);
    const instance = `${name}.${Math.floor(INSTANCES * this.#random())}`;
    if (!this.#apps.has(instance)) this.#apps.set(instance, MODULES.get(name).app(this.#engine()));
    const init = { method, headers, body: body && JSON.stringify(body) };
    const response = await this.#apps.get(instance).fetch(new Request(`http://sim${path}`, init));
    return { status: response.status, body: await response.json() };
  }

  #engine() {
    const { clock, datastore } = this;
    const call = (method) => async (request, options) => {
      const proceed = async (changed = request) => {
        const reply = await datastore.rpc[method](changed);
        if (method === "commit") this.commits.push({ ...changed, atMs: clock.now() });
        return reply;
      };
      await clock.sleep(10 + Math.floor(10 * this.#random()));
      try {
        return await this.intercept(method, request, proceed, options);
      } finally {
        await clock.sleep(10 + Math.floor(10 * this.#random()));
      }
    };
    const rpc = Object.fromEntries(Object.keys(datastore.rpc).map((name) => [name, call(name)]));
    return createEngine({
      db: new Database(rpc, TARGET, clock),
      tasks: { enqueue: async (...task) => void this.#deliver(...task) },
      clock,
      random: this.#random,
      log: (...line) => line[0] === "INFO" || this.logs.push(line),
      ...this.#parts,
    });
  }

  async #deliver(worker, name, body, atMs = 0) {
    if (this.#tasks.has(name)) return;
    this.#tasks.add(name);
    await this.clock.sleep(Math.max(50, atMs - this.clock.now()));
    while ((await this.request("POST", `/${worker}`, body)).status !== 200)
      await this.clock.sleep(5000);
  }
}
