/**
 * LevelDB's log format. A file is blocks of 32 KiB. A record is one or more fragments, none of which
 * crosses a block, and each has a header: a checksum (4 bytes), a length (2) and a type (1).
 */
import { createReadStream } from "node:fs";
import { crc32c } from "./crc32c.ts";
import { damaged, unreadable } from "./damage.ts";

const BLOCK_BYTES = 32 * 1024;
const HEADER_BYTES = 7;
const CHUNK_BYTES = 8 * BLOCK_BYTES;
/** An entity has at most 1 MiB, but its record repeats a list's name for each element. */
const MAX_RECORD_BYTES = 64 * 2 ** 20;
const [FULL, FIRST, MIDDLE, LAST] = [1, 2, 3, 4];
const MASK_DELTA = 0xa282ead8;

export interface LogRecord {
  /** Of its first header. */
  offset: number;
  bytes: Buffer;
}

/** Gives the records some at a time, since a promise for each would cost more than reading it. */
export async function* readLog(path: string): AsyncIterable<LogRecord[]> {
  const log = new LogParser(path);
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of chunksOf(path)) {
    rest = rest.length === 0 ? chunk : Buffer.concat([rest, chunk]);
    const records: LogRecord[] = [];
    for (; rest.length >= BLOCK_BYTES; rest = rest.subarray(BLOCK_BYTES))
      log.block(rest.subarray(0, BLOCK_BYTES), records);
    yield records;
  }
  const records: LogRecord[] = [];
  log.block(rest, records);
  log.end();
  yield records;
}

async function* chunksOf(path: string): AsyncIterable<Buffer> {
  try {
    yield* createReadStream(path, { highWaterMark: CHUNK_BYTES });
  } catch (error) {
    throw unreadable(path, error);
  }
}

class LogParser {
  readonly #path: string;
  /** Of the current block. */
  #offset = 0;
  #open: { offset: number; fragments: Buffer[]; length: number } | undefined;

  constructor(path: string) {
    this.#path = path;
  }

  /** Adds the records that end in the next block. Only the last block may be short. */
  block(block: Buffer, records: LogRecord[]): void {
    for (let at = 0; at < block.length && BLOCK_BYTES - at >= HEADER_BYTES; ) {
      const type = block[at + HEADER_BYTES - 1];
      if (!type && block.subarray(at).every((byte) => byte === 0)) {
        // Padding follows a whole record. A download that set room aside leaves zeros elsewhere.
        if (at > 0 && !this.#open) break;
        throw this.#corrupt(at, "there are zeros where a record should be");
      }
      if (type === undefined) throw this.#truncated(at, block.length);
      if (type < FULL || type > LAST) throw this.#corrupt(at, "no record starts there");
      const start = at + HEADER_BYTES;
      const end = start + block.readUInt16LE(at + 4);
      if (end > BLOCK_BYTES) throw this.#corrupt(at, "the record there is longer than its block");
      if (end > block.length) throw this.#truncated(at, block.length);
      // The checksum covers the type too.
      if (masked(crc32c(block, start - 1, end)) !== block.readUInt32LE(at))
        throw this.#corrupt(at, "the record there does not match its checksum");
      const record = this.#add(at, type, block.subarray(start, end));
      if (record) records.push(record);
      at = end;
    }
    this.#offset += block.length;
  }

  end(): void {
    if (this.#open) throw this.#truncated(0, 0);
  }

  #add(at: number, type: number, bytes: Buffer): LogRecord | undefined {
    const continues = type === MIDDLE || type === LAST;
    if (continues && !this.#open) throw this.#corrupt(at, "the record there lacks its start");
    if (!continues && this.#open) throw this.#corrupt(at, "the record before it lacks its end");
    const offset = this.#offset + at;
    if (type === FULL) return { offset, bytes };
    const open = this.#open ?? { offset, fragments: [], length: 0 };
    open.fragments.push(bytes);
    open.length += bytes.length;
    if (open.length > MAX_RECORD_BYTES)
      throw this.#corrupt(at, "the record there is longer than any entity");
    this.#open = type === FIRST || type === MIDDLE ? open : undefined;
    return this.#open ? undefined : { offset: open.offset, bytes: Buffer.concat(open.fragments) };
  }

  #corrupt(at: number, detail: string): Error {
    return damaged(this.#path, "corrupt", this.#offset + at, detail);
  }

  #truncated(at: number, blockLength: number): Error {
    const start = this.#open?.offset ?? this.#offset + at;
    const detail = `it ends inside the record that starts at offset ${start}`;
    return damaged(this.#path, "truncated", this.#offset + blockLength, detail);
  }
}

function masked(crc: number): number {
  return (((crc >>> 15) | (crc << 17)) + MASK_DELTA) >>> 0;
}
