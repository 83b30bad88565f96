/** Drops the repeats among more lines than memory should hold, by spreading them over buckets on disk. */
import { closeSync, openSync, readSync, writeFileSync } from "node:fs";

const BUCKETS = 256;
const HELD_LENGTH = 8192;

interface Bucket {
  held: string;
  spilt: { at: number; bytes: number }[];
}

export class DistinctLines {
  readonly #file: number;
  readonly #buckets = new Map<number, Bucket>();
  #size = 0;

  /** `path` is a scratch file, for the caller to remove after `close`. */
  constructor(path: string) {
    this.#file = openSync(path, "w+");
  }

  add(line: string): void {
    const place = hashOf(line) % BUCKETS;
    const bucket = this.#buckets.get(place) ?? { held: "", spilt: [] };
    this.#buckets.set(place, bucket);
    bucket.held += `${line}\n`;
    if (bucket.held.length < HELD_LENGTH) return;
    const bytes = Buffer.from(bucket.held);
    writeFileSync(this.#file, bytes);
    bucket.spilt.push({ at: this.#size, bytes: bytes.length });
    bucket.held = "";
    this.#size += bytes.length;
  }

  /** Each once. The same input gives the same order. */
  *[Symbol.iterator](): Iterator<string> {
    for (const { held, spilt } of this.#buckets.values()) {
      const texts = spilt.map(({ at, bytes }) => {
        const buffer = Buffer.alloc(bytes);
        readSync(this.#file, buffer, 0, bytes, at);
        return buffer.toString();
      });
      yield* new Set([...texts, held].join("").split("\n").slice(0, -1));
    }
  }

  close(): void {
    closeSync(this.#file);
  }
}

/** FNV-1a. Its high bits are the better mixed. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash >>> 16;
}
