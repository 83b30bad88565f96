/** Writes protobuf's wire format. */
export class Writer {
  #bytes: Buffer;
  #at = 0;

  constructor(size = 512) {
    this.#bytes = Buffer.allocUnsafe(size);
  }

  get bytes(): Buffer {
    return this.#bytes.subarray(0, this.#at);
  }

  /** A tag, a length or any other whole number from 0 to 2^53. */
  varint(value: number): void {
    const bytes = this.#room(8);
    let rest = value;
    let at = this.#at;
    for (; rest > 0x7fffffff; rest = Math.floor(rest / 0x80)) bytes[at++] = (rest & 0x7f) | 0x80;
    for (; rest > 0x7f; rest >>>= 7) bytes[at++] = (rest & 0x7f) | 0x80;
    bytes[at++] = rest;
    this.#at = at;
  }

  integer(tag: number, value: string | number): void {
    this.varint(tag);
    const number = Number(value);
    if (number >= 0 && Number.isSafeInteger(number)) {
      this.varint(number);
      return;
    }
    const bytes = this.#room(10);
    let rest = BigInt.asUintN(64, BigInt(value));
    for (; rest > 0x7fn; rest >>= 7n) bytes[this.#at++] = Number(rest & 0x7fn) | 0x80;
    bytes[this.#at++] = Number(rest);
  }

  double(tag: number, value: number): void {
    this.varint(tag);
    this.#at = this.#room(8).writeDoubleLE(value, this.#at);
  }

  string(tag: number, text: string): void {
    this.varint(tag);
    if (text.length < 48 && this.#ascii(text)) return;
    const length = Buffer.byteLength(text);
    this.varint(length);
    this.#at += this.#room(length).write(text, this.#at);
  }

  blob(tag: number, blob: Uint8Array): void {
    this.varint(tag);
    this.varint(blob.length);
    this.raw(blob);
  }

  raw(blob: Uint8Array): void {
    this.#room(blob.length).set(blob, this.#at);
    this.#at += blob.length;
  }

  /** Starts a nested message. Give `close` what this returns. */
  open(tag: number): number {
    this.varint(tag);
    this.#room(1);
    return ++this.#at;
  }

  /** One byte was left for the length, so a long message is moved up. */
  close(start: number): void {
    const end = this.#at;
    const length = end - start;
    if (length < 0x80) {
      this.#bytes[start - 1] = length;
      return;
    }
    const more = Math.floor((31 - Math.clz32(length)) / 7);
    this.#room(more + 8).copyWithin(start + more, start, end);
    this.#at = start - 1;
    this.varint(length);
    this.#at = end + more;
  }

  /** For a short text, this is much quicker than a call into Node. */
  #ascii(text: string): boolean {
    const bytes = this.#room(text.length + 1);
    const start = this.#at + 1;
    for (let i = 0; i < text.length; i++) {
      const code = text.charCodeAt(i);
      if (code > 0x7f) return false;
      bytes[start + i] = code;
    }
    bytes[start - 1] = text.length;
    this.#at = start + text.length;
    return true;
  }

  #room(size: number): Buffer {
    if (this.#at + size <= this.#bytes.length) return this.#bytes;
    // Each allocation outside Node's pool is dear, and a message is seldom kept.
    const factor = this.#bytes.length < 2 ** 18 ? 8 : 2;
    const grown = Buffer.allocUnsafe(Math.max(factor * this.#bytes.length, this.#at + size + 256));
    this.#bytes.copy(grown, 0, 0, this.#at);
    this.#bytes = grown;
    return grown;
  }
}
