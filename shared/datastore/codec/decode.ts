/** Entities from protobuf, in just the form that Google's client gives. The numbers are tags. */
import type {
  Entity,
  EntityResult,
  Key,
  Mutation,
  MutationResult,
  Partition,
  PathElement,
  Properties,
  Timestamp,
  Value,
} from "../wire/messages.ts";
import { Reader, type Span, Unusual } from "./reader.ts";

const NOTHING = Buffer.alloc(0);
const OPERATIONS = { 34: "insert", 42: "update", 50: "upsert" } as const;
const STRATEGIES = ["STRATEGY_UNSPECIFIED", "SERVER_VALUE", undefined, "FAIL"] as const;

/** Each method reads one message, with its length. Any field that it does not know makes it `Unusual`. */
export class Decoder extends Reader {
  /** The keys of one message nearly all have the same partition, and then share one object. */
  #last: (Span & { partition: Partition }) | undefined;

  key(): Key {
    let partitionId: Partition | undefined;
    // A list that is pushed to takes room for 17.
    let path: PathElement[] | undefined;
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 10) partitionId = this.#partition();
      else if (tag === 18) path = path ? [...path, this.#pathElement()] : [this.#pathElement()];
      else throw new Unusual();
    }
    partitionId ??= { projectId: "", databaseId: "", namespaceId: "" };
    return { path: path ?? [], partitionId };
  }

  entity(end = this.end()): Entity {
    const { key, properties } = this.#entity(end);
    if (!key) throw new Unusual();
    return { properties, key };
  }

  /** Without the row's own cursor: Upkeep goes on from a place in the index, or from a batch's end. */
  entityResult(): EntityResult {
    let entity: Entity | undefined;
    let version = "0";
    let updateTime: Timestamp | null = null;
    let createTime: Timestamp | null = null;
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 10) entity = this.entity();
      else if (tag === 32) version = this.int64();
      else if (tag === 42) updateTime = this.#timestamp();
      else if (tag === 50) createTime = this.#timestamp();
      else this.pass(tag);
    }
    if (!entity) throw new Unusual();
    return { entity, version, updateTime, createTime };
  }

  mutation(): Mutation {
    const mutation: Mutation = { propertyTransforms: [], propertyMask: null };
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 34 || tag === 42 || tag === 50) mutation[OPERATIONS[tag]] = this.entity();
      else if (tag === 58) mutation.delete = this.key();
      else if (tag === 64) mutation.baseVersion = this.int64();
      else if (tag === 80) mutation.conflictResolutionStrategy = STRATEGIES[this.int32()];
      else throw new Unusual();
    }
    return mutation;
  }

  mutationResult(): MutationResult {
    const result: MutationResult = {
      transformResults: [],
      key: null,
      version: "0",
      conflictDetected: false,
      updateTime: null,
      createTime: null,
    };
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 26) result.key = this.key();
      else if (tag === 32) result.version = this.int64();
      else if (tag === 40) result.conflictDetected = this.int32() !== 0;
      else if (tag === 50) result.updateTime = this.#timestamp();
      else if (tag === 58) result.createTime = this.#timestamp();
      else throw new Unusual();
    }
    return result;
  }

  #entity(end: number): { key: Key | null; properties: Properties } {
    let key: Key | null = null;
    const properties: Properties = {};
    while (this.at < end) {
      const tag = this.int32();
      if (tag === 10) key = this.key();
      else if (tag === 26) this.#property(properties);
      else throw new Unusual();
    }
    return { properties, key };
  }

  #property(properties: Properties): void {
    const end = this.end();
    if (this.int32() !== 10) throw new Unusual();
    const name = this.name();
    if (name === "__proto__" || this.int32() !== 18) throw new Unusual();
    properties[name] = this.#value();
    if (this.at !== end) throw new Unusual();
  }

  #value(): Value {
    let value: Value | undefined;
    let unknown: Buffer | undefined;
    let meaning = 0;
    let isExcluded = false;
    for (const end = this.end(); this.at < end; ) {
      const start = this.at;
      const tag = this.int32();
      if (tag === 112) meaning = this.int32();
      else if (tag === 152) isExcluded = this.int32() !== 0;
      else {
        const content = this.#content(tag);
        if (content) value = content;
        else unknown = Buffer.concat([unknown ?? NOTHING, this.skip(tag, start)]);
      }
    }
    if (!value && !unknown) throw new Unusual();
    value ??= { valueType: "unknownValue" };
    value.meaning = meaning;
    value.excludeFromIndexes = isExcluded;
    if (unknown) value.unknownFields = unknown.toString("base64");
    return value;
  }

  /** Each is made with all its fields, since adding one later takes a second allocation. */
  #content(tag: number): Value | undefined {
    switch (tag) {
      case 138:
        return {
          valueType: "stringValue",
          stringValue: this.string(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 16:
        return {
          valueType: "integerValue",
          integerValue: this.int64(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 8:
        return {
          valueType: "booleanValue",
          booleanValue: this.int32() !== 0,
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 25:
        return {
          valueType: "doubleValue",
          doubleValue: this.double(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 82:
        return {
          valueType: "timestampValue",
          timestampValue: this.#timestamp(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 88:
        this.int32();
        return {
          valueType: "nullValue",
          nullValue: "NULL_VALUE",
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 42:
        return {
          valueType: "keyValue",
          keyValue: this.key(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 146:
        return {
          valueType: "blobValue",
          blobValue: this.blob(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 66:
        return {
          valueType: "geoPointValue",
          geoPointValue: this.#point(),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 50:
        return {
          valueType: "entityValue",
          entityValue: this.#entity(this.end()),
          meaning: 0,
          excludeFromIndexes: false,
        };
      case 74:
        return {
          valueType: "arrayValue",
          arrayValue: { values: this.#list() },
          meaning: 0,
          excludeFromIndexes: false,
        };
      default:
        return undefined;
    }
  }

  #list(): Value[] {
    const values: Value[] = [];
    for (const end = this.end(); this.at < end; ) {
      if (this.int32() !== 10) throw new Unusual();
      values.push(this.#value());
    }
    return values;
  }

  #timestamp(): Timestamp {
    let seconds = "0";
    let nanos = 0;
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 8) seconds = this.int64();
      else if (tag === 16) nanos = this.int32();
      else throw new Unusual();
    }
    return { seconds, nanos };
  }

  #point(): { latitude: number; longitude: number } {
    let [latitude, longitude] = [0, 0];
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 9) latitude = this.double();
      else if (tag === 17) longitude = this.double();
      else throw new Unusual();
    }
    return { latitude, longitude };
  }

  #pathElement(): PathElement {
    let kind = "";
    let id: string | undefined;
    let name: string | undefined;
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 10) kind = this.name();
      else if (tag === 16) id = this.int64();
      else if (tag === 26) name = this.string();
      else throw new Unusual();
    }
    if (id !== undefined && name !== undefined) throw new Unusual();
    if (id !== undefined) return { kind, id };
    return name === undefined ? { kind } : { kind, name };
  }

  #partition(): Partition {
    const end = this.end();
    const start = this.at;
    if (this.#last && this.repeats(this.#last, end)) return this.#last.partition;
    const partition = { projectId: "", databaseId: "", namespaceId: "" };
    while (this.at < end) {
      const tag = this.int32();
      if (tag === 18) partition.projectId = this.string();
      else if (tag === 26) partition.databaseId = this.string();
      else if (tag === 34) partition.namespaceId = this.string();
      else throw new Unusual();
    }
    this.#last = { partition, start, length: end - start };
    return partition;
  }
}
