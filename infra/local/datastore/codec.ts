/** The server's codec, which moves entities between the wire and the table without decoding them. */
import { type MethodCodec, orElse, quickCodec } from "../../../shared/datastore/codec/calls.ts";
import { Decoder } from "../../../shared/datastore/codec/decode.ts";
import { Encoder } from "../../../shared/datastore/codec/encode.ts";
import { Reader, Unusual } from "../../../shared/datastore/codec/reader.ts";
import type {
  Entity,
  EntityResult,
  Key,
  Mutation,
  QueryBatch,
} from "../../../shared/datastore/wire/messages.ts";
import type { CommitRequest } from "../../../shared/datastore/wire/rpc.ts";
import { EncodedEntity, type EntityCodec } from "./storage/encoded-entity.ts";

const TAGS = { key: 10, property: 26, mutations: 50, found: 10, batch: 10, entityResults: 18 };

/** Gives the codec for each of the service's methods. */
export function storeCodec(
  entities: EntityCodec,
): (method: string, google: MethodCodec) => MethodCodec {
  return (method, google) => {
    const quick = quickCodec(method, google);
    const answering = (write: MethodCodec["responseSerialize"]): MethodCodec => ({
      ...quick,
      responseSerialize: orElse(quick.responseSerialize, write),
    });
    if (method === "lookup") return answering((reply) => lookupBytes(reply, quick));
    if (method === "runQuery") return answering((reply) => queryBytes(reply, quick));
    if (method !== "commit") return quick;
    const read = (bytes: Buffer): CommitRequest => commitOf(bytes, entities, google);
    return { ...quick, requestDeserialize: orElse(quick.requestDeserialize, read) };
  };
}

class RowEncoder extends Encoder {
  override entityFields(entity: { key?: Key | null; properties: Entity["properties"] }): void {
    if (entity instanceof EncodedEntity) this.raw(entity.bytes);
    else super.entityFields(entity);
  }
}

function lookupBytes(reply: { found: EntityResult[] }, usual: MethodCodec): Buffer {
  const encoder = new RowEncoder();
  for (const row of reply.found) encoder.entityResult(TAGS.found, row);
  encoder.raw(usual.responseSerialize({ ...reply, found: [] }));
  return encoder.bytes;
}

function queryBytes(reply: { batch: QueryBatch }, usual: MethodCodec): Buffer {
  const batch = { ...reply.batch, entityResults: [] };
  const others = new Reader(usual.responseSerialize({ ...reply, batch }));
  if (others.int32() !== TAGS.batch) throw new Unusual();
  const encoder = new RowEncoder();
  const start = encoder.open(TAGS.batch);
  encoder.raw(others.blob());
  for (const row of reply.batch.entityResults) encoder.entityResult(TAGS.entityResults, row);
  encoder.close(start);
  encoder.raw(others.bytes.subarray(others.at));
  return encoder.bytes;
}

class MutationDecoder extends Decoder {
  readonly #entities: EntityCodec;

  constructor(bytes: Buffer, entities: EntityCodec) {
    super(bytes);
    this.#entities = entities;
  }

  override entity(end = this.end()): Entity {
    const start = this.at;
    let key: Key | undefined;
    while (this.at < end) {
      const tag = this.int32();
      if (tag === TAGS.key) key = this.key();
      else if (tag === TAGS.property) this.at = this.end();
      else throw new Unusual();
    }
    if (!key || this.at !== end) throw new Unusual();
    return new EncodedEntity(this.bytes.subarray(start, end), this.#entities, key);
  }
}

function commitOf(bytes: Buffer, entities: EntityCodec, google: MethodCodec): CommitRequest {
  const [decoder, others] = [new MutationDecoder(bytes, entities), new Encoder()];
  const mutations: Mutation[] = [];
  while (decoder.at < bytes.length) {
    const [start, tag] = [decoder.at, decoder.int32()];
    if (tag === TAGS.mutations) mutations.push(decoder.mutation());
    else others.raw(decoder.skip(tag, start));
  }
  if (decoder.at !== bytes.length) throw new Unusual();
  return { ...google.requestDeserialize(others.bytes), mutations };
}
