import type { PackageDefinition } from "@grpc/proto-loader";
import { orElse } from "../../../../shared/datastore/codec/calls.ts";
import { Decoder } from "../../../../shared/datastore/codec/decode.ts";
import { Encoder } from "../../../../shared/datastore/codec/encode.ts";
import type { Entity, Key, Properties } from "../../../../shared/datastore/wire/messages.ts";

export interface EntityCodec {
  serialize(entity: Entity): Buffer;
  deserialize(bytes: Buffer): Entity;
}

export function entityCodec(protos: PackageDefinition): EntityCodec {
  // The loader's types say only `object`; the protos say Entity.
  const google = protos["google.datastore.v1.Entity"] as unknown as EntityCodec;
  return {
    serialize: orElse(google.serialize, (entity) => {
      const encoder = new Encoder();
      encoder.entityFields(entity);
      return encoder.bytes;
    }),
    deserialize: orElse(google.deserialize, (bytes) => new Decoder(bytes).entity(bytes.length)),
  };
}

/** An entity that stays protobuf until it is looked into. Most only pass through the store. */
export class EncodedEntity implements Entity {
  declare readonly key: Key;
  declare readonly properties: Properties;
  readonly #bytes: Buffer;
  readonly #codec: EntityCodec;
  readonly #key: Key | undefined;
  #decoded: Entity | undefined;

  static readonly #KEY = {
    enumerable: true,
    get(this: EncodedEntity): Key {
      return this.#key ?? this.#entity().key;
    },
  };
  static readonly #PROPERTIES = {
    enumerable: true,
    get(this: EncodedEntity): Properties {
      return this.#entity().properties;
    },
  };

  constructor(bytes: Buffer, codec: EntityCodec, key?: Key) {
    this.#bytes = bytes;
    this.#codec = codec;
    this.#key = key;
    // A class's getters would be left out when the entity is spread or compared.
    Object.defineProperty(this, "key", EncodedEntity.#KEY);
    Object.defineProperty(this, "properties", EncodedEntity.#PROPERTIES);
  }

  get bytes(): Buffer {
    return this.#bytes;
  }

  #entity(): Entity {
    this.#decoded ??= this.#codec.deserialize(this.#bytes);
    return this.#decoded;
  }
}
