/** Entities as protobuf. The numbers are tags. */
import type {
  EntityResult,
  Key,
  Mutation,
  MutationResult,
  Properties,
  Timestamp,
  Value,
} from "../wire/messages.ts";
import { Unusual } from "./reader.ts";
import { Writer } from "./writer.ts";

/** Each method writes one field. It throws `Unusual` for what Upkeep itself never sends. */
export class Encoder extends Writer {
  key(tag: number, { partitionId, path }: Key): void {
    const start = this.open(tag);
    if (partitionId) {
      const inner = this.open(10);
      if (partitionId.projectId) this.string(18, partitionId.projectId);
      if (partitionId.databaseId) this.string(26, partitionId.databaseId);
      if (partitionId.namespaceId) this.string(34, partitionId.namespaceId);
      this.close(inner);
    }
    for (const { kind, id, name } of path) {
      const inner = this.open(18);
      this.string(10, kind);
      if (id !== undefined) this.integer(16, id);
      if (name !== undefined) this.string(26, name);
      this.close(inner);
    }
    this.close(start);
  }

  /** The fields of an entity, without a tag or a length. */
  entityFields({ key, properties }: { key?: Key | null; properties: Properties }): void {
    if (key) this.key(10, key);
    for (const name in properties) {
      const start = this.open(26);
      this.string(10, name);
      this.#value(18, properties[name]);
      this.close(start);
    }
  }

  entityResult(
    tag: number,
    { entity, cursor, version, updateTime, createTime }: EntityResult,
  ): void {
    const start = this.open(tag);
    this.#entity(10, entity);
    if (cursor?.length) this.blob(26, cursor);
    if (version) this.integer(32, version);
    if (updateTime) this.#timestamp(42, updateTime);
    if (createTime) this.#timestamp(50, createTime);
    this.close(start);
  }

  mutation(tag: number, mutation: Mutation): void {
    const { insert, update, upsert, baseVersion, conflictResolutionStrategy: strategy } = mutation;
    if (mutation.updateTime || mutation.propertyMask || mutation.propertyTransforms?.length)
      throw new Unusual();
    const start = this.open(tag);
    if (insert) this.#entity(34, insert);
    if (update) this.#entity(42, update);
    if (upsert) this.#entity(50, upsert);
    if (mutation.delete) this.key(58, mutation.delete);
    if (baseVersion !== undefined) this.integer(64, baseVersion);
    if (strategy === "FAIL") this.integer(80, 3);
    else if (strategy) throw new Unusual();
    this.close(start);
  }

  mutationResult(tag: number, result: MutationResult): void {
    if (result.transformResults?.length) throw new Unusual();
    const start = this.open(tag);
    if (result.key) this.key(26, result.key);
    this.integer(32, result.version);
    if (result.conflictDetected) this.integer(40, 1);
    if (result.updateTime) this.#timestamp(50, result.updateTime);
    if (result.createTime) this.#timestamp(58, result.createTime);
    this.close(start);
  }

  #entity(tag: number, entity: { key?: Key | null; properties: Properties }): void {
    const start = this.open(tag);
    this.entityFields(entity);
    this.close(start);
  }

  #value(tag: number, value: Value | undefined): void {
    if (!value) throw new Unusual();
    const start = this.open(tag);
    this.#content(value);
    if (value.meaning) this.integer(112, value.meaning);
    if (value.excludeFromIndexes) this.integer(152, 1);
    if (value.unknownFields) this.raw(Buffer.from(value.unknownFields, "base64"));
    this.close(start);
  }

  #content(value: Value): unknown {
    switch (value.valueType) {
      case "stringValue":
        return this.string(138, value.stringValue);
      case "integerValue":
        return this.integer(16, value.integerValue);
      case "booleanValue":
        return this.integer(8, Number(value.booleanValue));
      case "doubleValue":
        return this.double(25, value.doubleValue);
      case "timestampValue":
        return this.#timestamp(82, value.timestampValue);
      case "nullValue":
        return this.integer(88, 0);
      case "keyValue":
        return this.key(42, value.keyValue);
      case "blobValue":
        return this.blob(146, value.blobValue);
      case "entityValue":
        return this.#entity(50, value.entityValue);
      case "geoPointValue": {
        const start = this.open(66);
        this.double(9, value.geoPointValue.latitude);
        this.double(17, value.geoPointValue.longitude);
        return this.close(start);
      }
      case "arrayValue": {
        const start = this.open(74);
        for (const element of value.arrayValue.values) this.#value(10, element);
        return this.close(start);
      }
      case "unknownValue":
        return undefined;
      default:
        throw new Unusual();
    }
  }

  #timestamp(tag: number, { seconds, nanos }: Timestamp): void {
    const start = this.open(tag);
    this.integer(8, seconds);
    if (nanos) this.integer(16, nanos);
    this.close(start);
  }
}
