/**
 * The real engine at work on a billion entities, in virtual time. The kind is only arithmetic, so
 * nothing is stored but Upkeep's own records. A call takes 30 ms, and a mutation 1 ms more.
 */
import { createEngine } from "../../functions/environment.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { Database } from "../../shared/datastore/calls/database.ts";
import { integerValue } from "../../shared/datastore/wire/values.ts";
import { planJob, startJob } from "../../shared/jobs/lifecycle/start.ts";
import { getJob } from "../../shared/jobs/records/job.ts";
import { openShards } from "../../shared/jobs/records/shard.ts";
import { runTask } from "../../shared/jobs/worker/slice.ts";
import { valueAt } from "../../shared/selection/ranges/range.ts";
import { isOwn, keyOf } from "../support/calls.ts";
import { seeded, VirtualClock } from "../support/virtual-clock.ts";
import { TARGET } from "./faults/instance.ts";
import { SimulatedStore } from "./faults/store.ts";

const ENTITIES = 1e9;
/** The nth entity's id is n times this, which fills the range of allocated ids. */
const STRIDE = 4_000_000;
const SHARDS_AN_INSTANCE = 4;

export class BigDelete {
  clock = new VirtualClock();
  intercept = (_method, _request, proceed) => proceed();
  #random = seeded(1);
  #own = new SimulatedStore(this).rpc;
  #engines = [];
  #names = new Set();
  #meter = {};
  #open = new Set();
  #job;

  constructor({ writesPerSecond, maxShards }) {
    this.config = configSchema.parse({ throttle: { writesPerSecond, rampUp: false } });
    const engine = this.#engine();
    const spec = { type: "delete", kind: "Item", all: true, maxShards };
    void planJob(engine, spec).then(async (plan) => {
      this.#job = await startJob(engine, plan);
    });
  }

  /** Gives what happened each second meanwhile, and the shards that took part. */
  async pass(seconds) {
    [this.#meter, this.#open] = [{}, new Set()];
    await this.clock.run(1000 * seconds);
    const rates = Object.entries(this.#meter).map(([name, sum]) => [
      name,
      Number((sum / seconds).toFixed(2)),
    ]);
    return { shards: this.#open.size, ...Object.fromEntries(rates.sort()) };
  }

  /** What each open shard has left. */
  async entitiesLeft() {
    const { db } = this.#engines[0];
    let shards;
    void getJob(db, this.#job.id).then(async (job) => {
      shards = await openShards(db, job);
    });
    await this.clock.run(1000, () => shards !== undefined);
    const nth = (bound) =>
      bound && Number(valueAt(bound, db.partition("")).keyValue.path[0].id) / STRIDE;
    const sizeOf = ({ lower, upper }) => (nth(upper) ?? ENTITIES) - (nth(lower) ?? 0);
    return shards.map(({ value }) => value.segments.reduce((sum, each) => sum + sizeOf(each), 0));
  }

  #count(name, amount = 1) {
    this.#meter[name] = (this.#meter[name] ?? 0) + amount;
  }

  #engine() {
    const call = (method) => async (request) => {
      await this.clock.sleep(10 + 10 * this.#random() + (request.mutations?.length ?? 0));
      try {
        return await this.intercept(method, request, () => this[method](request));
      } finally {
        await this.clock.sleep(15);
      }
    };
    const methods = [
      "lookup",
      "runQuery",
      "runAggregationQuery",
      "commit",
      "beginTransaction",
      "rollback",
    ];
    const db = new Database(
      Object.fromEntries(methods.map((name) => [name, call(name)])),
      TARGET,
      this.clock,
    );
    const tasks = { enqueue: async (_, name, task, atMs) => void this.#deliver(name, task, atMs) };
    const { clock, config } = this;
    return createEngine({ db, tasks, config, clock, random: this.#random, log() {} });
  }

  async #deliver(name, task, atMs = 0) {
    if (this.#names.has(name)) return;
    this.#names.add(name);
    await this.clock.sleep(Math.max(50, atMs - this.clock.now()));
    this.#count("tasks");
    const instance = Math.floor(task.shard / SHARDS_AN_INSTANCE);
    this.#engines[instance] ??= this.#engine();
    await runTask(this.#engines[instance], task).catch(() => this.#deliver(`${name}+`, task));
  }

  beginTransaction = (request) => this.#own.beginTransaction(request);
  rollback = (request) => this.#own.rollback(request);

  lookup(request) {
    for (const { path } of request.keys) this.#count(`${path[0].kind} reads`);
    this.#count("billed", request.keys.length);
    return this.#own.lookup(request);
  }

  async commit(request) {
    const mutations = request.mutations.filter((each) => isOwn(keyOf(each)));
    const paths = mutations.map((each) => keyOf(each).path[0]);
    const { mutationResults } = await this.#own.commit({ ...request, mutations }).catch((error) => {
      this.#count(`${paths.at(-1).kind} conflicts`);
      throw error;
    });
    const deletes = request.mutations.length - mutations.length;
    for (const { kind } of paths) this.#count(`${kind} writes`);
    if (deletes > 0) this.#open.add(paths[0].name);
    this.#count("deletes", deletes);
    this.#count("billed", request.mutations.length);
    return { mutationResults };
  }

  runQuery({ partitionId, query }) {
    const { first, count } = spanOf(query);
    const isSample = query.order[0].property.name === "__scatter__";
    const nth = (i) => (isSample ? Math.ceil(ENTITIES * this.#random()) : first + i);
    const entityResults = Array.from({ length: Math.min(count, query.limit.value) }, (_, i) => ({
      entity: {
        key: { partitionId, path: [{ kind: "Item", id: String(nth(i) * STRIDE) }] },
        properties: {},
      },
    }));
    this.#count("billed");
    const moreResults =
      count > entityResults.length ? "MORE_RESULTS_AFTER_LIMIT" : "NO_MORE_RESULTS";
    return { batch: { entityResults, moreResults, endCursor: Buffer.alloc(0) } };
  }

  runAggregationQuery({ aggregationQuery: { nestedQuery, aggregations } }) {
    const n = Math.min(spanOf(nestedQuery).count, Number(aggregations[0].count.upTo.value));
    this.#count("billed", Math.max(1, Math.ceil(n / 1000)));
    return { batch: { aggregationResults: [{ aggregateProperties: { n: integerValue(n) } }] } };
  }
}

/** The entities between a query's bounds on the key. */
function spanOf({ filter }) {
  let [first, last] = [1, ENTITIES];
  for (const { propertyFilter } of filter?.compositeFilter?.filters ?? (filter ? [filter] : [])) {
    const { op, value } = propertyFilter;
    const [{ kind, id }, child] = value.keyValue.path;
    const at = kind === "Item" && id ? Number(id) / STRIDE + (child ? 1e-4 : 0) : Infinity;
    if (op === "GREATER_THAN") first = Math.floor(at) + 1;
    if (op === "GREATER_THAN_OR_EQUAL") first = Math.ceil(at);
    if (op === "LESS_THAN") last = Math.min(last, Math.ceil(at) - 1);
  }
  return { first, count: Math.max(0, last - first + 1) };
}
