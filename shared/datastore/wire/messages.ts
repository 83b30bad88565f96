/**
 * Datastore's v1 messages as the client decodes them: 64-bit integers are strings, and a virtual
 * field (`valueType`) names the member of a oneof that is set. Entities stay in this form from
 * read to write, which is what makes a job lossless.
 */

export interface Partition {
  projectId: string;
  databaseId: string;
  namespaceId: string;
}

export interface PathElement {
  kind: string;
  id?: string;
  name?: string;
}

export interface Key {
  partitionId: Partition;
  path: PathElement[];
}

export interface Timestamp {
  seconds: string;
  nanos: number;
}

export type Value = {
  meaning?: number;
  excludeFromIndexes?: boolean;
  /** Fields that these protos do not know, as they were on the wire, in base64. They are written back. */
  unknownFields?: string;
} & (
  | { valueType: "nullValue"; nullValue: "NULL_VALUE" }
  | { valueType: "booleanValue"; booleanValue: boolean }
  | { valueType: "integerValue"; integerValue: string }
  | { valueType: "doubleValue"; doubleValue: number }
  | { valueType: "timestampValue"; timestampValue: Timestamp }
  | { valueType: "keyValue"; keyValue: Key }
  | { valueType: "stringValue"; stringValue: string }
  | { valueType: "blobValue"; blobValue: Buffer }
  | { valueType: "geoPointValue"; geoPointValue: { latitude: number; longitude: number } }
  | { valueType: "entityValue"; entityValue: { key?: Key | null; properties: Properties } }
  | { valueType: "arrayValue"; arrayValue: { values: Value[] } }
  /** Of a type that is newer than these protos. It is all in `unknownFields`. */
  | { valueType: "unknownValue" }
);

export type Properties = Record<string, Value>;

export interface Entity {
  key: Key;
  properties: Properties;
}

export interface EntityResult {
  entity: Entity;
  /** Meaningful on full results only. */
  version: string;
  createTime?: Timestamp | null;
  updateTime?: Timestamp | null;
  cursor?: Buffer;
}

export type Operator =
  | "EQUAL"
  | "NOT_EQUAL"
  | "IN"
  | "NOT_IN"
  | "LESS_THAN"
  | "LESS_THAN_OR_EQUAL"
  | "GREATER_THAN"
  | "GREATER_THAN_OR_EQUAL"
  | "HAS_ANCESTOR";

export interface PropertyFilter {
  property: { name: string };
  op: Operator;
  value: Value;
}

export interface Filter {
  propertyFilter?: PropertyFilter;
  compositeFilter?: { op: "AND" | "OR"; filters: Filter[] };
}

export interface Query {
  kind?: { name: string }[];
  filter?: Filter | null;
  projection?: { property: { name: string } }[];
  order?: { property: { name: string }; direction: "ASCENDING" | "DESCENDING" }[];
  distinctOn?: { name: string }[];
  startCursor?: Buffer;
  endCursor?: Buffer;
  offset?: number;
  limit?: { value: number } | null;
}

export interface QueryBatch {
  entityResultType: "FULL" | "PROJECTION" | "KEY_ONLY";
  entityResults: EntityResult[];
  readTime?: Timestamp | null;
  skippedResults: number;
  skippedCursor?: Buffer;
  endCursor: Buffer;
  moreResults:
    | "NOT_FINISHED"
    | "MORE_RESULTS_AFTER_LIMIT"
    | "MORE_RESULTS_AFTER_CURSOR"
    | "NO_MORE_RESULTS";
}

export interface Aggregation {
  alias?: string;
  count?: { upTo?: { value: string } | null };
  sum?: { property: { name: string } };
  avg?: { property: { name: string } };
}

export interface PropertyTransform {
  property: string;
  setToServerValue?: "REQUEST_TIME";
  increment?: Value;
  maximum?: Value;
  minimum?: Value;
  appendMissingElements?: { values: Value[] };
  removeAllFromArray?: { values: Value[] };
}

export interface PropertyMask {
  paths: string[];
}

export interface Mutation {
  insert?: Entity;
  update?: Entity;
  upsert?: Entity;
  delete?: Key;
  baseVersion?: string;
  updateTime?: Timestamp;
  conflictResolutionStrategy?: "STRATEGY_UNSPECIFIED" | "SERVER_VALUE" | "FAIL";
  propertyMask?: PropertyMask | null;
  propertyTransforms?: PropertyTransform[];
}

export function keyOf({ insert, update, upsert, delete: deleted }: Mutation): Key | undefined {
  return (insert ?? update ?? upsert)?.key ?? deleted;
}

export interface MutationResult {
  key?: Key | null;
  version: string;
  createTime?: Timestamp | null;
  updateTime?: Timestamp | null;
  conflictDetected?: boolean;
  transformResults?: Value[];
}
