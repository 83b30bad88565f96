import { type Clock, systemClock } from "../../runtime/clock.ts";
import { type Call, classify, DatastoreError, hasClass } from "../../runtime/errors.ts";
import { StatusError } from "../../runtime/status.ts";
import type { EntityResult, Key, Mutation, Partition, Query, Timestamp } from "../wire/messages.ts";
import { isAllocatable, OWN_NAMESPACE } from "../wire/names.ts";
import type { CallOptions, DatastoreRpc, ReadOptions, Target } from "../wire/rpc.ts";
import { entityBytes } from "../wire/size.ts";
import { numberOf } from "../wire/values.ts";
import { addBilled, type Billed, billFor, NOTHING_BILLED } from "./billed.ts";
import { ConcurrencyMode, groupOf, groupsOf } from "./entity-groups.ts";
import { checkNoneSkipped } from "./ignored-guards.ts";
import { lookupInOrder, MAX_FRUITLESS_CALLS, noHeadway } from "./lookup.ts";
import { rollBack } from "./rollback.ts";

export interface Batch {
  rows: EntityResult[];
  /** True only if nothing follows. A short batch alone does not say so. */
  finished: boolean;
  endCursor: Buffer;
}

const MAX_ALLOCATED_KEYS = 500;
/** A caller may be waiting, and may need several probes. */
const PROBE_TIMEOUT_MS = 10_000;

/** The condition that makes a whole commit fail unless the entity is still at `version`. */
export function guard(version: string): Mutation {
  // The default strategy is no guard: production skips the mutation and commits the rest, and
  // the Firestore emulator overwrites.
  return { baseVersion: version, conflictResolutionStrategy: "FAIL" };
}

/** What an instance has learnt about the server. */
interface Learnt {
  mode: ConcurrencyMode;
  /** When the server last refused even the simplest IN. */
  inRefusedAtMs?: number;
  /** When it last refused a query in a transaction for having no ancestor. */
  ancestorOnlyAtMs?: number;
}

interface Meter {
  billed: Billed;
  /** For the commits that gave an error and may have applied all the same. */
  inDoubt: Billed;
  requests: number;
  groupWaitedMs: number;
}

/** One database, with the quirks of its calls ironed out and a tally of what they cost. */
export class Database {
  readonly #rpc: DatastoreRpc;
  readonly #target: Target;
  readonly clock: Clock;
  #learnt: Learnt;
  #meter: Meter = {
    billed: { ...NOTHING_BILLED },
    inDoubt: NOTHING_BILLED,
    requests: 0,
    groupWaitedMs: 0,
  };
  #queries: { options?: CallOptions; transaction?: Buffer } = {};
  #readTime: Timestamp | undefined;

  constructor(rpc: DatastoreRpc, target: Target, clock = systemClock) {
    this.#rpc = rpc;
    this.#target = target;
    this.clock = clock;
    this.#learnt = { mode: new ConcurrencyMode(clock) };
  }

  /** The same database with a tally of its own. */
  fork(): Database {
    const fork = new Database(this.#rpc, this.#target, this.clock);
    [fork.#learnt, fork.#readTime] = [this.#learnt, this.#readTime];
    return fork;
  }

  /** The same database and tally, for queries that one can do without: they time out sooner. */
  forProbes(): Database {
    return this.forQueries({ options: { timeoutMs: PROBE_TIMEOUT_MS } });
  }

  /** The same database and tally, with its queries made in this way. */
  forQueries(queries: { options?: CallOptions; transaction?: Buffer }): Database {
    const view = this.fork();
    [view.#meter, view.#queries] = [this.#meter, queries];
    return view;
  }

  /** Another database, or this one as it was at `readTime`, for reads that go on the same tally. */
  elsewhere(target: Target, readTime?: Timestamp): Database {
    const view = new Database(this.#rpc, target, this.clock);
    [view.#meter, view.#queries, view.#readTime] = [this.#meter, this.#queries, readTime];
    return view;
  }

  get learnt(): Learnt {
    return this.#learnt;
  }

  /** Whether the database is known to be in entity-group mode. */
  get limitsGroups(): boolean {
    return this.#learnt.mode.limiter !== undefined;
  }

  /** The calls as they are, for `doctor`, which must see what this class irons out. */
  get rpc(): DatastoreRpc {
    return this.#rpc;
  }

  get billed(): Billed {
    return { ...this.#meter.billed };
  }

  /** With the commits whose outcome is unknown. */
  get billedAtMost(): Billed {
    return addBilled(this.#meter.billed, this.#meter.inDoubt);
  }

  /** How many calls were made, whatever came of them. */
  get requests(): number {
    return this.#meter.requests;
  }

  /** How long commits have waited for their entity groups, which is not the database being slow. */
  get groupWaitedMs(): number {
    return this.#meter.groupWaitedMs;
  }

  /** How long a commit of this key would wait for its entity group. */
  groupWaitMs(key: Key): number {
    return this.#learnt.mode.limiter?.waitMs([groupOf(key)]) ?? 0;
  }

  partition(namespaceId: string): Partition {
    return { ...this.#target, namespaceId };
  }

  /** The entities in the order of `keys`, undefined where there is none. */
  lookup(keys: Key[], transaction?: Buffer): Promise<(EntityResult | undefined)[]> {
    return this.lookupUpTo(keys, Infinity, transaction);
  }

  /** The same, for as many of the first keys as it takes to reach `maxBytes`: at least one. */
  async lookupUpTo(
    keys: Key[],
    maxBytes: number,
    transaction?: Buffer,
  ): Promise<(EntityResult | undefined)[]> {
    const [call, readOptions] = this.#reading(transaction);
    return lookupInOrder(keys, maxBytes, async (asked) => {
      const reply = await this.#call(call, (rpc) =>
        rpc.lookup({ ...this.#target, keys: asked, readOptions }),
      );
      this.#learnt.mode.limiter?.saw(reply.found);
      this.#meter.billed.reads += asked.length - reply.deferred.length;
      if (this.#readTime && !reply.readTime) throw readTimeIgnored();
      return reply;
    });
  }

  /** Keeps Datastore from ever allocating the ids of these keys. */
  async reserveIds(all: Key[]): Promise<void> {
    const keys = all.filter(isAllocatable);
    for (let i = 0; i < keys.length; i += MAX_ALLOCATED_KEYS) {
      const some = keys.slice(i, i + MAX_ALLOCATED_KEYS);
      await this.#call("read", (rpc) => rpc.reserveIds({ ...this.#target, keys: some }));
    }
  }

  /** The keys, each of which ends in a kind, with new ids. */
  async allocateIds(keys: Key[]): Promise<Key[]> {
    const allocated: Key[] = [];
    for (let i = 0; i < keys.length; i += MAX_ALLOCATED_KEYS) {
      const some = keys.slice(i, i + MAX_ALLOCATED_KEYS);
      const reply = await this.#call("read", (rpc) =>
        rpc.allocateIds({ ...this.#target, keys: some }),
      );
      allocated.push(...reply.keys);
    }
    return allocated;
  }

  /** The query's next rows: at least one, unless it is finished. */
  async query(partitionId: Partition, query: Query): Promise<Batch> {
    let startCursor = query.startCursor ?? Buffer.alloc(0);
    const { options, transaction } = this.#queries;
    const [call, readOptions] = this.#reading(transaction);
    const where = { ...this.#target, partitionId, readOptions };
    for (let fruitless = 0; fruitless < MAX_FRUITLESS_CALLS; ) {
      const { batch } = await this.#call(call, (rpc) =>
        rpc.runQuery({ ...where, query: { ...query, startCursor } }, options),
      );
      const { entityResults: rows, moreResults, endCursor } = batch;
      this.#learnt.mode.limiter?.saw(rows);
      this.#meter.billed.reads += query.projection?.length ? 1 : Math.max(1, rows.length);
      const finished = moreResults === "NO_MORE_RESULTS";
      if (rows.length > 0 || finished) return { rows, finished, endCursor };
      // An empty batch may have passed over deleted rows, so it is the end only if its cursor
      // stood still. Some servers say "more after the limit" for ever.
      if (endCursor.length > 0 && !endCursor.equals(startCursor)) startCursor = endCursor;
      else if (moreResults === "NOT_FINISHED") fruitless++;
      else return { rows, finished: true, endCursor: startCursor };
    }
    throw noHeadway("a query");
  }

  /** The query's first `limit` rows, over as many batches as that takes, or `maxBytes` of them. */
  async queryUpTo(
    partitionId: Partition,
    query: Query,
    limit: number,
    maxBytes = Number.POSITIVE_INFINITY,
  ): Promise<Batch> {
    const rows: EntityResult[] = [];
    let { startCursor } = query;
    for (let bytes = 0; ; ) {
      const rest = { ...query, startCursor, limit: { value: limit - rows.length } };
      const batch = await this.query(partitionId, rest);
      for (const row of batch.rows) rows.push(row);
      if (batch.finished || rows.length >= limit) return { ...batch, rows };
      for (const row of batch.rows) bytes += entityBytes(row.entity);
      if (bytes >= maxBytes || batch.endCursor.length === 0) return { ...batch, rows };
      startCursor = batch.endCursor;
    }
  }

  async count(partitionId: Partition, nestedQuery: Query, upTo: number): Promise<number> {
    const aggregations = [{ alias: "n", count: { upTo: { value: String(upTo) } } }];
    const [call, readOptions] = this.#reading();
    const aggregationQuery = { nestedQuery, aggregations };
    const request = { ...this.#target, partitionId, readOptions, aggregationQuery };
    const { batch } = await this.#call(call, (rpc) =>
      rpc.runAggregationQuery(request, this.#queries.options),
    );
    const count = Number(numberOf(batch.aggregationResults[0]?.aggregateProperties.n) ?? 0);
    this.#meter.billed.reads += Math.max(1, Math.ceil(count / 1000));
    return count;
  }

  /** Applies all of the mutations or none, and returns the version that each left. */
  async commit(mutations: Mutation[], transaction?: Buffer): Promise<string[]> {
    const { mode } = this.#learnt;
    const checkMode = (): Promise<void> =>
      mode.check(this.partition(OWN_NAMESPACE), (probe) => this.#commit(probe));
    const send = (waitedMs = 0): Promise<string[]> => {
      this.#meter.groupWaitedMs += waitedMs;
      return this.#commit(mutations, transaction);
    };
    if (mode.limiter) await checkMode();
    try {
      return await (mode.limiter?.inTurn(groupsOf(mutations), send) ?? send());
    } catch (error) {
      if (hasClass(error, "too-many-groups")) mode.confirm();
      // Commits of few groups meet only the limit on their rate, which looks like any contention.
      if (hasClass(error, "contention")) await checkMode();
      throw error;
    }
  }

  /** Runs `act`, which commits, in a read-write transaction. If it throws, the locks are freed. */
  async transact<T>(act: (transaction: Buffer) => Promise<T>): Promise<T> {
    const { transaction } = await this.#call("read", (rpc) => rpc.beginTransaction(this.#target));
    try {
      return await act(transaction);
    } catch (error) {
      await rollBack(this.clock, (options) =>
        this.#call("commit", (rpc) => rpc.rollback({ ...this.#target, transaction }, options)),
      );
      throw error;
    }
  }

  #reading(transaction?: Buffer): [Call, ReadOptions?] {
    if (this.#readTime) return ["past read", { readTime: this.#readTime }];
    return transaction ? ["locking read", { transaction }] : ["read"];
  }

  async #commit(mutations: Mutation[], transaction?: Buffer): Promise<string[]> {
    const { mutationResults } = await this.#call("commit", (rpc) =>
      rpc.commit({
        ...this.#target,
        mode: "TRANSACTIONAL",
        ...(transaction ? { transaction } : { singleUseTransaction: { readWrite: {} } }),
        mutations,
      }),
    ).catch((error) => {
      if (hasClass(error, "unavailable", "timeout", "interrupted", "internal"))
        this.#meter.inDoubt = addBilled(this.#meter.inDoubt, billFor(mutations));
      throw error;
    });
    this.#meter.billed = addBilled(this.#meter.billed, billFor(mutations));
    checkNoneSkipped(mutations, mutationResults);
    return mutationResults.map(({ version }) => version);
  }

  async #call<T>(call: Call, send: (rpc: DatastoreRpc) => Promise<T>): Promise<T> {
    this.#meter.requests++;
    try {
      return await send(this.#rpc);
    } catch (error) {
      throw error instanceof StatusError ? new DatastoreError(error, classify(error, call)) : error;
    }
  }
}

function readTimeIgnored(): StatusError {
  return new StatusError(
    "FAILED_PRECONDITION",
    "at: this Datastore ignores the time of a read and answers with today's data, as Google's Datastore emulator does",
  );
}
