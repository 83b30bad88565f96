/** A small protobuf message as a list of its fields, for one whose schema is not yet known. */
import { Fields, Malformed, tags } from "./protobuf.ts";

/** A varint, bytes, or the fields of a group. */
export type Field = [number: number, value: bigint | Buffer | Field[]];

/** Reads only what a key can hold: no fixed-width field, and no group inside a group. */
export function readFields(bytes: Buffer): Field[] {
  const reader = new Fields(bytes);
  const fieldsOf = (group: number): Field[] => {
    const fields: Field[] = [];
    for (let tag = reader.next(group); tag !== 0; tag = reader.next(group)) {
      const number = Math.floor(tag / 8);
      if (tag === tags.varint(number)) fields.push([number, reader.int64()]);
      else if (tag === tags.bytes(number)) fields.push([number, reader.bytes()]);
      else if (tag === tags.group(number) && group === 0) fields.push([number, fieldsOf(tag)]);
      else throw new Malformed("it has a field of another type");
    }
    return fields;
  };
  return fieldsOf(0);
}

export function writeFields(fields: Field[]): Buffer {
  return Buffer.concat(
    fields.flatMap(([number, value]) => {
      if (typeof value === "bigint") return [varintOf(tags.varint(number)), varintOf(value)];
      if (!Array.isArray(value))
        return [varintOf(tags.bytes(number)), varintOf(value.length), value];
      const start = tags.group(number);
      return [varintOf(start), writeFields(value), varintOf(start + 1)];
    }),
  );
}

function varintOf(value: bigint | number): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}
