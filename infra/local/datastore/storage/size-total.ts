import type { Entity } from "../../../../shared/datastore/wire/messages.ts";
import { entityBytes } from "../../../../shared/datastore/wire/size.ts";
import { EncodedEntity } from "./encoded-entity.ts";

/**
 * The most that an entity of so much protobuf can be by Google's storage-size rules. The densest
 * value is an empty embedded entity in a list, whose 4 bytes count as 32.
 */
export function mostEntityBytes(encodedBytes: number): number {
  return 8 * encodedBytes + 48;
}

/** Adds up sizes to compare with a limit. It decodes entities only if they could be over it. */
export class SizeTotal {
  #measured = 0;
  #unmeasured: Entity[] = [];
  #mostUnmeasured = 0;

  add(entity: Entity): void {
    if (entity instanceof EncodedEntity) {
      this.#unmeasured.push(entity);
      this.#mostUnmeasured += mostEntityBytes(entity.bytes.length);
    } else this.#measured += entityBytes(entity);
  }

  addBytes(bytes: number): void {
    this.#measured += bytes;
  }

  isOver(limit: number): boolean {
    if (this.#measured + this.#mostUnmeasured > limit) {
      for (const entity of this.#unmeasured) this.#measured += entityBytes(entity);
      [this.#unmeasured, this.#mostUnmeasured] = [[], 0];
    }
    return this.#measured > limit;
  }
}
