import { datastoreService } from "../../../infra/local/datastore/service.ts";
import { entityCodec, Table } from "../../../infra/local/datastore/storage/table.ts";
import { EntityGroupLimits } from "../../../infra/local/datastore/writes/entity-groups.ts";
import { Transactions } from "../../../infra/local/datastore/writes/transactions.ts";
import { protosOf } from "../../../infra/local/servers/grpc-server.ts";
import { groupsOf, MAX_GROUPS } from "../../../shared/datastore/calls/entity-groups.ts";
import { CONTENTION, fault, keyOf, QUOTA, theirs } from "../../support/calls.ts";
import { MemoryBytes } from "../memory-bytes.ts";
import { TombstoneStore } from "../tombstones.ts";

const CODEC = entityCodec(protosOf("@google-cloud/datastore"));
const REFUSALS = ["UNAVAILABLE", "DEADLINE_EXCEEDED", "RESOURCE_EXHAUSTED", "CANCELLED"];
export const INTERNAL_FAULT = "an injected internal error";
const READ_TIMEOUT_MS = 60_000;

/** The embedded Datastore without its server or its file, on any clock. */
export function virtualDatastore(clock, { indexes = [], tombstones, ...behaviour } = {}) {
  const bytes = tombstones ? new TombstoneStore() : new MemoryBytes();
  const transactions = new Transactions(bytes, clock);
  const rpc = datastoreService(new Table(bytes, CODEC, indexes), transactions, clock, behaviour);
  const close = () => {
    transactions.endAll();
    return bytes.close();
  };
  return { rpc, bytes, close };
}

/** The embedded Datastore in virtual time. `rpc` is sound; `answer` is what the functions get. */
export class SimulatedStore {
  #overload = { untilMs: 0 };
  #hotUntilMs = 0;
  /** When the range last turned hot, and by an entity's id, those times at which it was aborted under a lock. */
  #hotSinceMs = 0;
  #abortedIn = new Map();
  #groups;
  /** The most mutations in a commit, where the service calls more too big. */
  #most;

  /** `watcher` is told of each read and each commit of the functions, at the instant that it applies or is refused. */
  constructor({ clock, dice, weather, indexes }, watcher) {
    Object.assign(this, { clock, dice, weather, watcher });
    Object.assign(
      this,
      virtualDatastore(clock, { indexes, tombstones: weather?.has("scan slow") }),
    );
    this.#groups = weather?.has("group limit") && new EntityGroupLimits(clock);
    this.#most = weather?.has("commit too big") ? dice.between(12, 30) : Infinity;
  }

  async answer(method, request, options) {
    const { clock, dice, weather } = this;
    for (const [name, message] of [["overload"], ["quota refusal", QUOTA]])
      if (weather.strikes(name))
        this.#overload = { untilMs: clock.now() + dice.spread(1000, 90_000), message };
    if (clock.now() < this.#overload.untilMs)
      throw fault("RESOURCE_EXHAUSTED", this.#overload.message);
    if (weather.strikes("call refused")) throw fault(dice.pick(REFUSALS));
    if (weather.strikes("internal error")) throw fault("INTERNAL", INTERNAL_FAULT);
    if (method === "commit") return this.#faultyCommit(request);
    if (method === "runQuery") return this.#query(request, options);
    return method === "lookup" ? this.#lookup(request) : this.rpc[method](request);
  }

  /** In how many separate spells a hot range aborted the entity under a lock. */
  hotSpellsOf(path) {
    return this.#abortedIn.get(String(path.at(-1)))?.size ?? 0;
  }

  #abortIfHot(request) {
    const nowMs = this.clock.now();
    if (this.weather.strikes("range hot")) {
      if (nowMs >= this.#hotUntilMs) this.#hotSinceMs = nowMs;
      this.#hotUntilMs = nowMs + this.dice.spread(500, 120_000);
    }
    if (nowMs >= this.#hotUntilMs) return;
    for (const mutation of request.transaction ? theirs(request) : []) {
      const { id, name = id } = keyOf(mutation).path.at(-1);
      this.#abortedIn.set(name, (this.#abortedIn.get(name) ?? new Set()).add(this.#hotSinceMs));
    }
    this.watcher.refused(request, "the range is hot");
    throw fault("ABORTED", CONTENTION);
  }

  async #faultyCommit(request) {
    const { clock, dice, weather } = this;
    // The low limit stands for one of bytes, and must not hide how Upkeep learns of the group limit.
    const hasTooManyGroups = this.#groups && groupsOf(request.mutations).size > MAX_GROUPS;
    if (
      request.mutations.length > this.#most &&
      !hasTooManyGroups &&
      weather.note("commit too big")
    )
      throw fault("INVALID_ARGUMENT", "Transaction too big. Decrease transaction size.");
    if (theirs(request).length > 0) this.#abortIfHot(request);
    if (weather.strikes("commit lands late")) {
      clock
        .sleep(dice.spread(10, 20_000))
        .then(() => this.#commit(request))
        .catch(() => {});
      throw fault("DEADLINE_EXCEEDED");
    }
    if (!weather.strikes("reply lost")) return this.#commit(request);
    await this.#commit(request).catch(() => {});
    throw fault(dice.pick(["UNAVAILABLE", "DEADLINE_EXCEEDED", "CANCELLED"]));
  }

  async #commit(request) {
    try {
      if (this.#groups) this.#groups.admit(request.mutations.map(keyOf), () => {});
    } catch (error) {
      this.weather.note("group limit");
      this.watcher.refused(request, error.message);
      throw error;
    }
    const reply = await this.rpc.commit(request);
    this.watcher.committed(request.mutations);
    return reply;
  }

  async #query(request, { timeoutMs = READ_TIMEOUT_MS } = {}) {
    const { query } = request;
    const wanted = query.limit?.value ?? Infinity;
    const most = this.weather.strikes("page empty")
      ? 0
      : this.weather.strikes("page short")
        ? this.dice.between(1, 5)
        : wanted;
    const limit = most < wanted ? { value: most } : query.limit;
    const { crossed } = this.bytes;
    const { batch } = await this.rpc.runQuery({ ...request, query: { ...query, limit } });
    const isSlow = this.bytes.crossed > crossed && this.weather.strikes("scan slow");
    this.watcher.read(batch.entityResults);
    if (isSlow) {
      const ms = this.dice.spread(1000, 100_000);
      await this.clock.sleep(Math.min(ms, timeoutMs));
      if (ms > timeoutMs) throw fault("DEADLINE_EXCEEDED");
    }
    const cutShort = most < wanted && batch.moreResults === "MORE_RESULTS_AFTER_LIMIT";
    return { batch: cutShort ? { ...batch, moreResults: "NOT_FINISHED" } : batch };
  }

  async #lookup(request) {
    const { keys } = request;
    const most = this.weather.strikes("page short") ? this.dice.between(1, 5) : keys.length;
    const reply = await this.rpc.lookup({ ...request, keys: keys.slice(0, most) });
    this.watcher.read(reply.found);
    return { ...reply, deferred: [...reply.deferred, ...keys.slice(most)] };
  }
}
