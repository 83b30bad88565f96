import { isDeepStrictEqual } from "node:util";
import type {
  EntityResult,
  Filter,
  Key,
  PropertyMask,
  Timestamp,
} from "../../../shared/datastore/wire/messages.ts";
import { keyOrder } from "../../../shared/datastore/wire/order.ts";
import type {
  DatastoreRpc,
  ReadOptions,
  TransactionOptions,
} from "../../../shared/datastore/wire/rpc.ts";
import { timestampOf } from "../../../shared/datastore/wire/time.ts";
import type { Clock } from "../../../shared/runtime/clock.ts";
import { invalid, StatusError } from "../../../shared/runtime/status.ts";
import { aggregate } from "./queries/aggregation.ts";
import { isFull, QueryRun } from "./queries/query.ts";
import { ReadWindow } from "./read-window.ts";
import type { ByteReader } from "./storage/byte-store.ts";
import { checkKey, checkPartition, isComplete } from "./storage/limits.ts";
import { masked } from "./storage/property-paths.ts";
import { SizeTotal } from "./storage/size-total.ts";
import type { Table } from "./storage/table.ts";
import { applyWrites, checkWrites } from "./writes/commit.ts";
import { EntityGroupLimits } from "./writes/entity-groups.ts";
import type { Transaction, Transactions } from "./writes/transactions.ts";

const MAX_LOOKUP_KEYS = 1000;

/** The ways in which one production database may be less kind than another. */
export interface Behaviour {
  /** The concurrency mode OPTIMISTIC_WITH_ENTITY_GROUPS. */
  entityGroups?: boolean;
  /** The most rows that a query answers with at once. */
  batchRows?: number;
  /** Point-in-time recovery is on. */
  pitr?: boolean;
}

/** Datastore's v1 API over a table. */
export function datastoreService(
  table: Table,
  transactions: Transactions,
  clock: Clock,
  { entityGroups, batchRows, pitr }: Behaviour = {},
): DatastoreRpc {
  const groupLimits = entityGroups ? new EntityGroupLimits(clock) : undefined;
  const window = new ReadWindow(table, clock, pitr);

  function begin(options: TransactionOptions | null | undefined): Transaction {
    const time = options?.readOnly?.readTime;
    // It will read a snapshot of the bytes.
    if (options?.readOnly && !time) table.flush();
    return transactions.begin(options, time ? window.readerAt(time) : undefined);
  }

  /** Runs a read, and in a read-write transaction notes it, to be repeated at the commit. */
  function read<T>(
    options: ReadOptions | null | undefined,
    answer: (reader: ByteReader) => T,
    touched: (result: T) => Key[],
  ): T & { transaction?: Buffer; readTime: Timestamp } {
    const past = options?.readTime && window.readerAt(options.readTime);
    const readTime = options?.readTime ?? timestampOf(BigInt(table.readTime(clock.now())));
    const begun = options?.newTransaction && begin(options.newTransaction);
    const transaction = options?.transaction ? transactions.use(options.transaction) : begun;
    const result = answer(past ?? transaction?.snapshot ?? table.present);
    if (transaction && !transaction.snapshot) {
      for (const key of touched(result)) transaction.locks.add(keyOrder(key));
      transaction.checks.push(() => isDeepStrictEqual(answer(table.present), result));
    }
    return { ...result, readTime, transaction: begun && Buffer.from(begun.id) };
  }

  return {
    async lookup(request) {
      if (request.keys.length > MAX_LOOKUP_KEYS) {
        throw invalid(`A lookup takes at most ${MAX_LOOKUP_KEYS} keys.`);
      }
      const keys = request.keys.map((key) => checkKey(key, request));
      const answer = (
        reader: ByteReader,
      ): { found: EntityResult[]; absent: Key[]; deferred: Key[] } => {
        const [found, absent, deferred]: [EntityResult[], Key[], Key[]] = [[], [], []];
        const size = new SizeTotal();
        for (const key of keys) {
          const row = isFull(size) ? undefined : table.get(keyOrder(key), reader);
          if (row) found.push(row);
          else (isFull(size) ? deferred : absent).push(key);
          if (row) size.add(row.entity);
        }
        return { found, absent, deferred };
      };
      const { found, absent, ...rest } = read(request.readOptions, answer, () => keys);
      const version = absent.length > 0 ? String(table.version) : "";
      const missing = absent.map((key) => ({ entity: { key, properties: {} }, version }));
      return { ...rest, found: withMask(found, request.propertyMask), missing };
    },

    async runQuery(request) {
      const { query = noGql(), propertyMask } = request;
      const partition = checkPartition(request.partitionId, request);
      if (entityGroups && request.readOptions?.transaction && !hasAncestor(query.filter))
        throw invalid("Only ancestor queries are allowed inside transactions.");
      const { batch, transaction, readTime } = read(
        request.readOptions,
        (reader) => ({ batch: new QueryRun(table, reader, partition, query).batch(batchRows) }),
        ({ batch }) => batch.entityResults.map(({ entity }) => entity.key),
      );
      return {
        batch: { ...batch, readTime, entityResults: withMask(batch.entityResults, propertyMask) },
        transaction,
      };
    },

    async runAggregationQuery(request) {
      const { aggregationQuery = noGql() } = request;
      const partition = checkPartition(request.partitionId, request);
      const { aggregateProperties, transaction, readTime } = read(
        request.readOptions,
        (reader) => ({
          aggregateProperties: aggregate(
            aggregationQuery,
            (query) => new QueryRun(table, reader, partition, query),
          ),
        }),
        () => [],
      );
      const aggregationResults = [{ aggregateProperties }];
      return {
        batch: { aggregationResults, moreResults: "NO_MORE_RESULTS", readTime },
        transaction,
      };
    },

    async beginTransaction({ transactionOptions }) {
      return { transaction: Buffer.from(begin(transactionOptions).id) };
    },

    async commit(request) {
      const transactional = request.mode !== "NON_TRANSACTIONAL";
      if (transactional !== Boolean(request.transaction ?? request.singleUseTransaction)) {
        throw invalid("A commit has a transaction if, and only if, its mode is transactional.");
      }
      const writer = request.transaction && transactions.use(request.transaction);
      const writes = checkWrites(request);
      if (writes.length > 0 && (writer?.snapshot ?? request.singleUseTransaction?.readOnly)) {
        throw invalid("A read-only transaction cannot write.");
      }
      const keys = writes.map(({ key }) => key);
      const apply = (): ReturnType<typeof applyWrites> =>
        applyWrites(table, writes, clock.now(), transactional);
      const { version, ...reply } = await transactions.commit(
        writer,
        () => writes.map(({ order }) => order),
        groupLimits && transactional ? () => groupLimits.admit(keys, apply) : apply,
      );
      window.advance();
      return { ...reply, commitTime: transactional ? timestampOf(BigInt(version)) : undefined };
    },

    async rollback({ transaction }) {
      transactions.end(transaction.toString());
      return {};
    },

    async allocateIds(request) {
      const keys = request.keys.map((key) =>
        checkKey(key, request, { incomplete: true, written: true }),
      );
      if (keys.some(isComplete)) throw invalid("Only an incomplete key can be given an id.");
      return table.atomically(() => ({ keys: keys.map((key) => table.allocate(key)) }));
    },

    async reserveIds(request) {
      const keys = request.keys.map((key) => checkKey(key, request, { written: true }));
      table.atomically(() => {
        for (const key of keys) table.reserve(key);
      });
      return {};
    },
  };
}

function hasAncestor(filter: Filter | null | undefined): boolean {
  const parts = filter?.compositeFilter?.filters ?? [];
  return filter?.propertyFilter?.op === "HAS_ANCESTOR" || parts.some(hasAncestor);
}

function withMask(rows: EntityResult[], mask: PropertyMask | null | undefined): EntityResult[] {
  if (!mask) return rows;
  return rows.map((row) => ({
    ...row,
    entity: { ...row.entity, properties: masked(row.entity.properties, mask) },
  }));
}

function noGql(): never {
  throw new StatusError(
    "UNIMPLEMENTED",
    "The embedded Datastore takes structured queries, not GQL.",
  );
}
