/** An entity's protobuf, cut into a field for each property. */
import { Reader, Unusual } from "../../../../shared/datastore/codec/reader.ts";

const [KEY_TAG, PROPERTY_TAG, NAME_TAG, VALUE_TAG] = [10, 26, 10, 18];
const [DOT, ZERO, NINE] = [0x2e, 0x30, 0x39];
/** From this byte up, UTF-8 sorts otherwise than JavaScript's strings do. */
const HIGH_BYTE = 0xee;
const MAX_MOVES = 200;

export interface Span {
  bytes: Buffer;
  start: number;
  end: number;
}

export interface Field extends Span {
  nameStart: number;
  nameEnd: number;
  hasDot: boolean;
}

/**
 * The key's field, and the others in the order in which entities are stored. That is the order of
 * the names' bytes, or else this throws `Unusual`: an object puts a name like "7" first.
 */
export function fieldsOf(bytes: Buffer): { key: Span; fields: Field[] } {
  const reader = new Reader(bytes);
  const key = { bytes, start: 0, end: 0 };
  const fields: Field[] = [];
  while (reader.at < bytes.length) {
    const [start, tag, end] = [reader.at, reader.int32(), reader.end()];
    if (tag === KEY_TAG && start === 0) key.end = end;
    else if (tag === PROPERTY_TAG && reader.int32() === NAME_TAG)
      insert(fields, fieldAt(reader, start, end));
    else throw new Unusual();
    reader.at = end;
  }
  return { key, fields };
}

function fieldAt(reader: Reader, start: number, end: number): Field {
  const [{ bytes }, nameEnd, nameStart] = [reader, reader.end(), reader.at];
  let hasDot = false;
  for (let at = nameStart; at < nameEnd; at++) {
    const byte = bytes[at] ?? 0;
    if (byte >= HIGH_BYTE || (at === nameStart && byte >= ZERO && byte <= NINE))
      throw new Unusual();
    hasDot ||= byte === DOT;
  }
  reader.at = nameEnd;
  if (reader.int32() !== VALUE_TAG || reader.end() !== end) throw new Unusual();
  return { bytes, start, end, nameStart, nameEnd, hasDot };
}

/** Keeps `fields` in order. It looks from their end, where nearly every field belongs. */
export function insert(fields: Field[], field: Field): void {
  let at = fields.length;
  for (let before = fields.at(-1); before; before = at > 0 ? fields[at - 1] : undefined) {
    const order = compareNames(before, field);
    if (order === 0) throw new Unusual();
    if (order < 0) break;
    // Sorting like this would be slow for very many names in no order.
    if (fields.length - at > MAX_MOVES) throw new Unusual();
    fields[at--] = before;
  }
  fields[at] = field;
}

export function compareNames(a: Field, b: Field): number {
  let [i, j] = [a.nameStart, b.nameStart];
  for (; i < a.nameEnd && j < b.nameEnd; i++, j++)
    if (a.bytes[i] !== b.bytes[j]) return (a.bytes[i] ?? 0) - (b.bytes[j] ?? 0);
  return a.nameEnd - i - (b.nameEnd - j);
}

/** The name up to its first dot. */
export function rootOf({ bytes, nameStart, nameEnd }: Field): string | undefined {
  return bytes.toString("utf8", nameStart, nameEnd).split(".", 1)[0];
}

export function isSame(a: Span, b: Span): boolean {
  const length = a.end - a.start;
  if (length !== b.end - b.start) return false;
  for (let i = 0; i < length; i++) if (a.bytes[a.start + i] !== b.bytes[b.start + i]) return false;
  return true;
}

export function joined(spans: Span[]): Buffer {
  const all = Buffer.allocUnsafe(spans.reduce((sum, { start, end }) => sum + end - start, 0));
  let at = 0;
  for (const { bytes, start, end } of spans) {
    // For a few bytes, a loop is quicker than a call into Node.
    if (end - start > 64) at += bytes.copy(all, at, start, end);
    else for (let i = start; i < end; i++) all[at++] = bytes[i] ?? 0;
  }
  return all;
}
