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
  /** The model that judges a commit. Jobs that run on the same entities each have their own. */
  judgeOf = () => this;
  #lastChanges = new Map();

  constructor(world, namespace, projectId = TARGET.projectId) {
    Object.assign(this, { world, namespace });
    const target = { ...TARGET, projectId };
    const db = new Database(world.store.rpc, target);
    const parts = { rpc: world.store.rpc, target, db, home: db.partition(namespace) };
    this.store = Object.assign(new Store(), parts);
  }

  lastChangeOf = (path) => this.#lastChanges.get(idOf(path));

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

  noteApplicationWrite(path, properties) {
    const id = idOf(path);
    const before = this.entities.get(id) ?? { path, properties: DELETE };
    this.replaced.set(id, [...(this.replaced.get(id) ?? []), before]);
    this.world.log(`application ${properties ? "writes" : "deletes"} ${id}`);
    this.set(path, properties, "application");
  }

  begin(rule) {
    this.#lastChanges.clear();
    Object.assign(this, { rule, changes: [], replaced: new Map(), stopped: false });
    this.initial = new Map(this.entities);
    rule.seen?.();
  }

  /** `whole` is the commit's part in all namespaces. */
  judgeCommit(mutations, whole = mutations) {
    for (const mutation of mutations) this.#judge(mutation);
    const changes = this.changes.slice(-mutations.length);
    for (const { id, path, before, after } of changes)
      if (!same(before, after) && !path.at(-2).endsWith("History")) this.untold.add(id);
    this.rule.committed?.(changes, whole);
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
    this.#lastChanges.set(id, this.changes.at(-1));
    this.set(path, after, "job");
  }

  #brokenBy(id, entity, after) {
    const { fate, allows = (state) => same(fate(state), after), once } = this.rule;
    const again = entity.by === "job" && this.#lastChanges.has(id);
    if (once && this.#lastChanges.has(id)) return "exactly once";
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

  /** What was due when the job began and still is, whatever others did to the properties that are `aside`. */
  missed() {
    const { fate, due = (entity) => fate(entity) !== undefined, aside = ["note"] } = this.rule;
    const blanks = Object.fromEntries(aside.map((name) => [name, 0]));
    const core = (entity) => entity?.properties && { ...entity.properties, ...blanks };
    return [...this.initial].flatMap(([id, first]) => {
      if (this.#lastChanges.has(id)) return [];
      const states = [...(this.replaced.get(id) ?? []), this.entities.get(id)];
      const steady = states.every((state) => same(core(state), core(first)));
      return steady && due(this.entities.get(id)) ? id : [];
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

function brief(properties) {
  return JSON.stringify(properties && { ...properties, cargo: undefined });
}
