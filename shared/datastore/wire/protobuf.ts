/** Protobuf's wire format, with the groups that only old messages use. */
import { isUtf8 } from "node:buffer";

const [VARINT, FIXED_64, DELIMITED, START_GROUP, END_GROUP, FIXED_32] = [0, 1, 2, 3, 4, 5];
const MAX_VARINT_BYTES = 10;

/** Bytes that are not the message that they should be. Whoever knows where they came from reports it. */
export class Malformed extends Error {}

/** A field's tag, by its number. A field of another wire type has another tag, and so is unknown. */
export const tags = {
  varint: (field: number): number => field * 8 + VARINT,
  double: (field: number): number => field * 8 + FIXED_64,
  bytes: (field: number): number => field * 8 + DELIMITED,
  group: (field: number): number => field * 8 + START_GROUP,
};

/** Reads one message's fields in turn. After each `next`, read the field's value or `skip` it. */
export class Fields {
  readonly #bytes: Buffer;
  readonly #end: number;
  #at: number;

  constructor(bytes: Buffer, start = 0, end = bytes.length) {
    this.#bytes = bytes;
    this.#at = start;
    this.#end = end;
  }

  /** The next tag, or 0 at the end of the message, or of the group that the tag `group` opened. */
  next(group = 0): number {
    if (group === 0 && this.#at === this.#end) return 0;
    const tag = this.number();
    if (group !== 0 && tag === group + 1) return 0;
    if (tag < 8 || tag % 8 === END_GROUP) throw new Malformed("it has a stray tag");
    return tag;
  }

  /** A varint that is exact up to 2^53. */
  number(): number {
    let number = 0;
    for (let i = 0, weight = 1; i < MAX_VARINT_BYTES; i++, weight *= 128) {
      const byte = this.#bytes[this.#take(1)] ?? 0;
      number += (byte & 127) * weight;
      if (byte < 128) return number;
    }
    throw new Malformed("it has a number that does not end");
  }

  int64(): bigint {
    const start = this.#at;
    const number = this.number();
    if (Number.isSafeInteger(number)) return BigInt(number);
    let integer = 0n;
    for (let i = this.#at - 1; i >= start; i--)
      integer = (integer << 7n) | BigInt((this.#bytes[i] ?? 0) & 127);
    return BigInt.asIntN(64, integer);
  }

  double(): number {
    return this.#bytes.readDoubleLE(this.#take(8));
  }

  bytes(): Buffer {
    return this.#bytes.subarray(this.#take(this.number()), this.#at);
  }

  text(): string {
    const start = this.#take(this.number());
    const text = this.#bytes.toString("utf8", start, this.#at);
    if (text.includes("\ufffd") && !isUtf8(this.#bytes.subarray(start, this.#at)))
      throw new Malformed("it has a name that is not UTF-8");
    return text;
  }

  message(): Fields {
    return new Fields(this.#bytes, this.#take(this.number()), this.#at);
  }

  skip(first: number): void {
    const groups: number[] = [];
    for (let tag = first; ; tag = this.next(groups.at(-1))) {
      const type = tag % 8;
      if (tag === 0) groups.pop();
      else if (type === START_GROUP) groups.push(tag);
      else if (type === VARINT) this.number();
      else if (type === FIXED_64) this.#take(8);
      else if (type === FIXED_32) this.#take(4);
      else if (type === DELIMITED) this.#take(this.number());
      else throw new Malformed("it has a field of no known type");
      if (groups.length === 0) return;
    }
  }

  /** Moves past `length` bytes, and says where they start. */
  #take(length: number): number {
    const start = this.#at;
    if (length > this.#end - start) throw new Malformed("it ends inside a field");
    this.#at += length;
    return start;
  }
}
