import type {
  Aggregation,
  EntityResult,
  Key,
  Mutation,
  MutationResult,
  Partition,
  Properties,
  PropertyMask,
  Query,
  QueryBatch,
  Timestamp,
} from "./messages.ts";

export interface Target {
  projectId: string;
  databaseId: string;
}

export interface TransactionOptions {
  readWrite?: object;
  readOnly?: { readTime?: Timestamp | null };
}

export interface ReadOptions {
  transaction?: Buffer;
  newTransaction?: TransactionOptions;
  readTime?: Timestamp;
}

interface Read extends Target {
  readOptions?: ReadOptions | null;
  propertyMask?: PropertyMask | null;
}

export interface QueryRequest extends Read {
  partitionId?: Partition | null;
  query?: Query;
}

export interface AggregationRequest extends Read {
  partitionId?: Partition | null;
  aggregationQuery?: { nestedQuery?: Query; aggregations: Aggregation[] };
}

export interface CommitRequest extends Target {
  mode: "MODE_UNSPECIFIED" | "TRANSACTIONAL" | "NON_TRANSACTIONAL";
  transaction?: Buffer;
  singleUseTransaction?: TransactionOptions;
  mutations: Mutation[];
}

export interface CallOptions {
  timeoutMs?: number;
}

/** The calls of Datastore's v1 API. A failed one rejects with a StatusError. */
export interface DatastoreRpc {
  lookup(request: Read & { keys: Key[] }): Promise<{
    found: EntityResult[];
    missing: EntityResult[];
    deferred: Key[];
    readTime?: Timestamp | null;
    transaction?: Buffer;
  }>;
  runQuery(
    request: QueryRequest,
    options?: CallOptions,
  ): Promise<{ batch: QueryBatch; transaction?: Buffer }>;
  runAggregationQuery(
    request: AggregationRequest,
    options?: CallOptions,
  ): Promise<{
    batch: {
      aggregationResults: { aggregateProperties: Properties }[];
      moreResults: "NO_MORE_RESULTS";
      readTime?: Timestamp | null;
    };
    transaction?: Buffer;
  }>;
  beginTransaction(
    request: Target & { transactionOptions?: TransactionOptions | null },
  ): Promise<{ transaction: Buffer }>;
  commit(request: CommitRequest): Promise<{
    mutationResults: MutationResult[];
    indexUpdates?: number;
    commitTime?: Timestamp | null;
  }>;
  rollback(request: Target & { transaction: Buffer }, options?: CallOptions): Promise<object>;
  allocateIds(request: Target & { keys: Key[] }): Promise<{ keys: Key[] }>;
  reserveIds(request: Target & { keys: Key[] }): Promise<object>;
}
