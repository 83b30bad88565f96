import { isDeepStrictEqual as same } from "node:util";
import { Database } from "../../../shared/datastore/calls/database.ts";
import { pathToJson } from "../../../shared/datastore/values/key-json.ts";
import { keyOf } from "../../support/calls.ts";
import { Store } from "../../support/store.ts";
import { TARGET } from "./instance.ts";

export const idOf = (path) => JSON.stringify(path);
/** A fate, beside new properties and undefined for "leave it". */
export const DELETE = null;

/**
 * One namespace as a plain map. Each write of a job is judged at the instant that it applies, by
 * the `rule` for that job: `fate(entity)` says what may become of an entity as it then stands.
 */
export class Model {
  /** By id: `{ path, properties }`, and `by` whom it was last written. */
  entities = new Map();
  /** What the application has done since the job began: by id, the states that it replaced. */
  replaced = new Map();
  /** What the job, with its retries, has done: `{ id, path, before, after, job }`. */
  changes = [];
  /** The ids that have changed since `onChange` was last told of them. */
  untold = new Set();
  rule = { fate: () => undefined };
  /** Set while the job has been told, and has answered, that it will write nothing. */
  stopped = false;
  /** How many have been started. */
  jobs = 0;
  onRead = () => {};

  constructor(world, namespace) {
    Object.assign(this, { world, namespace });
    const db = new Database(world.store.rpc, TARGET);
    const parts = { rpc: world.store.rpc, target: TARGET, db, home: db.partition(namespace) };
    this.store = Object.assign(new Store(), parts);
    world.models.set(namespace, this);
  }

  all = (kind) => [...this.entities.values()].filter(({ path }) => !kind || path.at(-2) === kind);

  async fill(rows) {
    await this.store.put(rows);
    for (const [path, properties] of rows) this.set(path, properties, "application");
  }

  set(path, properties, by) {
    if (properties) this.entities.set(idOf(path), { path, properties, by });
    else this.entities.delete(idOf(path));
    this.rule.seen?.();
  }

  begin(rule) {
    Object.assign(this, { rule, changes: [], replaced: new Map(), stopped: false });
    this.initial = new Map(this.entities);
    rule.seen?.();
  }

  judgeCommit(mutations) {
    for (const mutation of mutations) this.#judge(mutation);
    const changes = this.changes.slice(-mutations.length);
    for (const { id, path, before, after } of changes)
      if (!same(before, after) && !path.at(-2).endsWith("History")) this.untold.add(id);
    this.rule.committed?.(changes);
  }

  #judge(mutation) {
    const path = pathToJson(keyOf(mutation).path);
    const id = idOf(path);
    const sent = mutation.insert ?? mutation.update ?? mutation.upsert;
    const after = sent ? this.store.plain(sent) : DELETE;
    const entity = this.entities.get(id) ?? { path, properties: DELETE };
    const broken = this.#brokenBy(id, entity, after);
    if (broken)
      this.world.breaks(broken, `${id} went from ${brief(entity.properties)} to ${brief(after)}`);
    if (this.stopped && !this.rule.hasWriters)
      this.world.breaks("only what was asked", `${id} was written after a stop`);
    this.changes.push({ id, path, before: entity.properties, after, job: this.jobs });
    this.set(path, after, "job");
  }

  #brokenBy(id, entity, after) {
    const { fate, allows = (state) => same(fate(state), after), once } = this.rule;
    const again = entity.by === "job" && this.changes.some((change) => change.id === id);
    if (once && this.changes.some((change) => change.id === id)) return "exactly once";
    if (allows(entity, after)) return undefined;
    if (this.replaced.get(id)?.some((earlier) => allows(earlier, after)))
      return "the application wins";
    if (again) return "exactly once";
    return after && fate(entity) ? "lossless" : "only what was asked";
  }

  /** The changes that a job counts. A move's delete goes with its copy. */
  get counted() {
    return this.changes.filter(this.rule.isCounted ?? (() => true));
  }

  /** What was due when the job began and still is, whatever the application did to its `note`. */
  missed() {
    const { fate, due = (entity) => fate(entity) !== undefined } = this.rule;
    const changed = new Set(this.changes.map(({ id }) => id));
    return [...this.initial].flatMap(([id, first]) => {
      const states = [...(this.replaced.get(id) ?? []), this.entities.get(id)];
      const steady = states.every((state) => same(unnoted(state), unnoted(first)));
      return steady && !changed.has(id) && due(this.entities.get(id)) ? id : [];
    });
  }

  async checkStore() {
    const rows = await this.store.rows(undefined, {}, this.namespace);
    const stored = rows.map(({ entity }) => [
      idOf(pathToJson(entity.key.path)),
      this.store.plain(entity),
    ]);
    const modelled = [...this.entities].map(([id, { properties }]) => [id, properties]);
    if (!same(new Map(stored), new Map(modelled)))
      this.world.breaks("lossless", "the store does not hold what the model does");
  }
}

function unnoted(entity) {
  return entity?.properties && { ...entity.properties, note: 0 };
}

function brief(properties) {
  return JSON.stringify(properties && { ...properties, cargo: undefined });
}
