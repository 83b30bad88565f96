/** A message that this codec leaves to Google's, which knows every field. */
export class Unusual extends Error {}

/** In a shorter message, too few names repeat for remembering them to pay. */
const MANY_ENTITIES_BYTES = 2000;

/** Some of a message's bytes. */
export interface Span {
  start: number;
  length: number;
}

/** Reads protobuf's wire format. A field's tag is its number times 8, plus the type of its encoding. */
export class Reader {
  readonly bytes: Buffer;
  at = 0;
  /** By a hash of their bytes. */
  #names: Map<number, Span & { text: string }> | undefined;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  /** A tag, a length or a 32-bit integer. */
  int32(): number {
    const { bytes } = this;
    let value = 0;
    for (let shift = 0; shift < 70; shift += 7) {
      const byte = bytes[this.at++];
      if (byte === undefined) break;
      if (shift < 32) value |= (byte & 0x7f) << shift;
      if (byte < 0x80) return value;
    }
    throw new Unusual();
  }

  int64(): string {
    const { bytes, at: start } = this;
    let value = 0;
    for (let byte = 0x80, scale = 1; byte >= 0x80; scale *= 0x80) {
      byte = bytes[this.at++] ?? 0;
      value += (byte & 0x7f) * scale;
    }
    if (value <= Number.MAX_SAFE_INTEGER) return String(value);
    let big = 0n;
    for (let at = this.at - 1; at >= start; at--)
      big = (big << 7n) | BigInt((bytes[at] ?? 0) & 0x7f);
    return String(BigInt.asIntN(64, big));
  }

  double(): number {
    this.at += 8;
    return this.bytes.readDoubleLE(this.at - 8);
  }

  /** Reads a length, and gives the place where what follows ends. */
  end(): number {
    const end = this.int32() + this.at;
    if (end < this.at || end > this.bytes.length) throw new Unusual();
    return end;
  }

  string(): string {
    const end = this.end();
    const text = this.bytes.toString(undefined, this.at, end);
    this.at = end;
    return text;
  }

  /** A string that is likely to come again, as a kind or a property's name does. */
  name(): string {
    const { bytes } = this;
    if (bytes.length < MANY_ENTITIES_BYTES) return this.string();
    this.#names ??= new Map();
    const end = this.end();
    const start = this.at;
    let hash = 0;
    for (let at = start; at < end; at++) hash = (hash * 31 + (bytes[at] ?? 0)) & 0xffffff;
    const known = this.#names.get(hash);
    if (known && this.repeats(known, end)) return known.text;
    const text = bytes.toString(undefined, start, end);
    this.#names.set(hash, { text, start, length: end - start });
    this.at = end;
    return text;
  }

  /** Whether the bytes from here to `end` are those of an earlier span. If so, it passes them. */
  repeats({ start, length }: Span, end: number): boolean {
    const { bytes, at } = this;
    if (length !== end - at) return false;
    for (let i = 0; i < length; i++) if (bytes[at + i] !== bytes[start + i]) return false;
    this.at = end;
    return true;
  }

  blob(): Buffer {
    const end = this.end();
    const blob = this.bytes.subarray(this.at, end);
    this.at = end;
    return blob;
  }

  /** Passes over the field whose tag was just read. */
  pass(tag: number): void {
    const type = tag & 7;
    if (type === 0) this.int64();
    else if (type === 2) this.at = this.end();
    else if (type === 1 || type === 5) this.at += type === 1 ? 8 : 4;
    else throw new Unusual();
  }

  /** The same, and gives all its bytes from `start`. */
  skip(tag: number, start: number): Buffer {
    this.pass(tag);
    return this.bytes.subarray(start, this.at);
  }
}
