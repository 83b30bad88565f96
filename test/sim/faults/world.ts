import { createHash } from "node:crypto";
import { functionFor } from "../../../shared/http/routes.ts";
import { isOwn, keyOf } from "../../support/calls.ts";
import { Instance } from "./instance.ts";
import { SimulatedQueue } from "./queue.ts";
import { SimulatedStore } from "./store.ts";

const WINDOW_MS = 10_000;

/** A deployment: functions that scale out, a store, a queue and the tick of every minute. */
export class World {
  /** By namespace. */
  models = new Map();
  broken = [];
  lines = [];
  /** Of every commit and its time, to tell whether two runs were the same. */
  trace = createHash("md5");
  #instances = new Map();
  #writes = [];

  constructor(parts) {
    Object.assign(this, parts, { startMs: parts.clock.now() });
    this.store = new SimulatedStore(this, this);
    this.queue = new SimulatedQueue(this);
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

  async tick() {
    await this.clock.sleep(this.dice.between(0, 60_000));
    for (; ; await this.clock.sleep(60_000)) void this.request("POST", "/cron", {});
  }

  onChange({ keys, namespace }) {
    if (this.weather.strikes("onChange fails")) throw new Error("the cache is down");
    for (const key of keys) this.models.get(namespace).untold.delete(JSON.stringify(key));
  }

  read(rows) {
    const [row] = rows;
    if (row) this.models.get(row.entity.key.partitionId.namespaceId)?.onRead(rows);
  }

  committed(mutations) {
    const names = mutations.map(keyOf).map(({ path }) => nameOf(path.at(-1)));
    this.trace.update(`${this.clock.now()} ${names}`);
    this.log(`commit ${names.join(" ")}`);
    const theirs = mutations.filter((mutation) => !isOwn(keyOf(mutation)));
    const spaceOf = (mutation) => keyOf(mutation).partitionId.namespaceId;
    for (const namespace of new Set(theirs.map(spaceOf))) {
      const model = this.models.get(namespace);
      if (model) model.judgeCommit(theirs.filter((each) => spaceOf(each) === namespace));
      else this.breaks("only what was asked", "a write in another namespace");
    }
    if (theirs.length > 0) this.#count(mutations.length);
  }

  /** At these low rates the commit itself is more than the 10% that a window may be over. */
  #count(writes) {
    if (!this.weather.isPunctual) return;
    const nowMs = this.clock.now();
    this.#writes = [...this.#writes, { nowMs, writes }].filter(
      (at) => at.nowMs > nowMs - WINDOW_MS,
    );
    const rate =
      this.#writes.reduce((sum, each) => sum + each.writes, -writes) / (WINDOW_MS / 1000);
    const { writesPerSecond } = this.settings.config.throttle;
    if (rate > 1.1 * writesPerSecond)
      this.breaks("one budget", `${rate} writes a second, with a budget of ${writesPerSecond}`);
  }
}

function nameOf({ kind, id, name }) {
  return `${kind}:${name ?? id}`;
}
