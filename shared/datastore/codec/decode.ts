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
import { Reader, Unusual } from "./reader.ts";

const NOTHING = Buffer.alloc(0);
const OPERATIONS = { 34: "insert", 42: "update", 50: "upsert" } as const;
const STRATEGIES = ["STRATEGY_UNSPECIFIED", "SERVER_VALUE", undefined, "FAIL"] as const;

/** Each method reads one message, with its length. Any field that it does not know makes it `Unusual`. */
export class Decoder extends Reader {
  /** The keys of one message nearly all have the same partition, and then share one object. */
  #last: { partition: Partition; start: number; length: number } | undefined;

  key(): Key {
    let partitionId: Partition | undefined;
    const path: PathElement[] = [];
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 10) partitionId = this.#partition();
      else if (tag === 18) path.push(this.#pathElement());
      else throw new Unusual();
    }
    return { path, partitionId: partitionId ?? { projectId: "", databaseId: "", namespaceId: "" } };
  }

  entity(end = this.end()): Entity {
    const { key, properties } = this.#entity(end);
    if (!key) throw new Unusual();
    return { properties, key };
  }

  entityResult(): EntityResult {
    let [entity, version, cursor]: [Entity | undefined, string, Buffer] = [undefined, "0", NOTHING];
    let [updateTime, createTime]: (Timestamp | null)[] = [null, null];
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 10) entity = this.entity();
      else if (tag === 26) cursor = this.blob();
      else if (tag === 32) version = this.int64();
      else if (tag === 42) updateTime = this.#timestamp();
      else if (tag === 50) createTime = this.#timestamp();
      else throw new Unusual();
    }
    if (!entity) throw new Unusual();
    return { entity, cursor, version, updateTime, createTime };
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
    const name = this.string();
    if (name === "__proto__" || this.int32() !== 18) throw new Unusual();
    properties[name] = this.#value();
    if (this.at !== end) throw new Unusual();
  }

  #value(): Value {
    let [value, meaning, isExcluded]: [Value | undefined, number, boolean] = [undefined, 0, false];
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 112) meaning = this.int32();
      else if (tag === 152) isExcluded = this.int32() !== 0;
      else value = this.#content(tag);
    }
    if (!value) throw new Unusual();
    value.meaning = meaning;
    value.excludeFromIndexes = isExcluded;
    return value;
  }

  #content(tag: number): Value {
    switch (tag) {
      case 138:
        return { valueType: "stringValue", stringValue: this.string() };
      case 16:
        return { valueType: "integerValue", integerValue: this.int64() };
      case 8:
        return { valueType: "booleanValue", booleanValue: this.int32() !== 0 };
      case 25:
        return { valueType: "doubleValue", doubleValue: this.double() };
      case 82:
        return { valueType: "timestampValue", timestampValue: this.#timestamp() };
      case 88:
        this.int32();
        return { valueType: "nullValue", nullValue: "NULL_VALUE" };
      case 42:
        return { valueType: "keyValue", keyValue: this.key() };
      case 146:
        return { valueType: "blobValue", blobValue: this.blob() };
      case 66:
        return { valueType: "geoPointValue", geoPointValue: this.#point() };
      case 50:
        return { valueType: "entityValue", entityValue: this.#entity(this.end()) };
      case 74:
        return { valueType: "arrayValue", arrayValue: { values: this.#list() } };
      default:
        throw new Unusual();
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
    let [seconds, nanos] = ["0", 0];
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
    const element: PathElement = { kind: "" };
    for (const end = this.end(); this.at < end; ) {
      const tag = this.int32();
      if (tag === 10) element.kind = this.string();
      else if (tag === 16) element.id = this.int64();
      else if (tag === 26) element.name = this.string();
      else throw new Unusual();
    }
    return element;
  }

  #partition(): Partition {
    const end = this.end();
    const [start, last, { bytes }] = [this.at, this.#last, this];
    if (last?.length === end - start) {
      let i = 0;
      while (i < last.length && bytes[start + i] === bytes[last.start + i]) i++;
      if (i === last.length) {
        this.at = end;
        return last.partition;
      }
    }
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
