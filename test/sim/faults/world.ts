import { createHash } from "node:crypto";
import { functionFor } from "../../../shared/http/routes.ts";
import { isOwn, keyOf } from "../../support/calls.ts";
import { BudgetCheck } from "./budget.ts";
import { Instance, TARGET } from "./instance.ts";
import { JobLog } from "./job-log.ts";
import { Model } from "./model.ts";
import { SimulatedQueue } from "./queue.ts";
import { SimulatedStore } from "./store.ts";

/** A deployment: functions that scale out, a store, a queue and the tick of every minute. */
export class World {
  /** By namespace. */
  models = new Map();
  broken = [];
  lines = [];
  jobs = new JobLog();
  /** Of every commit and its time, to tell whether two runs were the same. */
  trace = createHash("md5");
  /** Nothing can happen before then, so the ticks are left out: a day has 1,440 of them. */
  idleUntilMs = 0;
  #instances = new Map();
  #budget = new BudgetCheck(this);

  constructor(parts) {
    Object.assign(this, parts, { startMs: parts.clock.now() });
    this.store = new SimulatedStore(this, this);
    this.queue = new SimulatedQueue(this);
  }

  modelOf(namespace, projectId) {
    if (!this.models.has(namespace))
      this.models.set(namespace, new Model(this, namespace, projectId));
    return this.models.get(namespace);
  }

  log(text) {
    this.lines.push(`${((this.clock.now() - this.startMs) / 1000).toFixed(3)} ${text}`);
  }

  breaks(promise, how) {
    this.broken.push({ promise, how });
    this.log(`BROKEN ${promise}: ${how}`);
  }

  request = (method, path, body, headers) => {
    const name = functionFor(path);
    const living = (this.#instances.get(name) ?? []).filter(({ dead }) => !dead);
    if (living.length === 0 || (living.length < 4 && this.dice.chance(0.2)))
      living.push(new Instance(this, name));
    this.#instances.set(name, living);
    const init = { method, headers, body: body && JSON.stringify(body) };
    return this.dice.pick(living).fetch(new Request(`http://sim${path}`, init));
  };

  /** Replaces every instance by one with these parts of the config changed. */
  redeploy(parts) {
    this.settings = { ...this.settings, config: { ...this.settings.config, ...parts } };
    for (const instance of [...this.#instances.values()].flat()) instance.die();
  }

  async tick() {
    const { clock, dice } = this;
    await clock.sleep(dice.between(0, 60_000));
    for (; ; await clock.sleep(Math.max(60_000, this.idleUntilMs - clock.now())))
      void this.request("POST", "/cron", {});
  }

  onChange({ keys, namespace }) {
    if (this.weather.strikes("onChange fails")) throw new Error("the cache is down");
    for (const key of keys) this.models.get(namespace).untold.delete(JSON.stringify(key));
  }

  read(rows) {
    const [row] = rows;
    if (row) this.models.get(row.entity.key.partitionId.namespaceId)?.onRead(rows);
  }

  refused({ mutations, transaction }, why) {
    this.log(`refused ${namesOf(mutations)}${transaction ? " under a lock" : ""}: ${why}`);
  }

  committed(mutations) {
    const names = namesOf(mutations);
    this.trace.update(`${this.clock.now()} ${names}`);
    this.log(`commit ${names}`);
    const theirs = mutations.filter((mutation) => !isOwn(keyOf(mutation)));
    this.jobs.note(mutations.filter((mutation) => isOwn(keyOf(mutation))));
    const modelOf = (mutation) => {
      const { projectId, namespaceId } = keyOf(mutation).partitionId;
      return projectId === TARGET.projectId ? this.models.get(namespaceId) : undefined;
    };
    for (const model of new Set(theirs.map(modelOf))) {
      const own = theirs.filter((each) => modelOf(each) === model);
      if (model) model.judgeOf(mutations).judgeCommit(own, theirs);
      else this.breaks("only what was asked", "a write in another namespace or project");
    }
    if (theirs.length > 0) this.#budget.count(mutations, theirs);
  }
}

function namesOf(mutations) {
  const last = mutations.map((each) => keyOf(each).path.at(-1));
  return last.map(({ kind, id, name }) => `${kind}:${name ?? id}`).join(" ");
}
