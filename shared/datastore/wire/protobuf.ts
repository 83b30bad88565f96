/** The part of protobuf's encoding that a key needs. It keeps 64-bit ids exact, and loads no schema. */

/** A varint, bytes, or the fields of a group. */
export type Field = [number: number, value: bigint | Buffer | Field[]];

const [VARINT, BYTES, GROUP, GROUP_END] = [0, 2, 3, 4];

/** Throws a RangeError for bytes that are cut short, or hold another type of field or nested groups. */
export function readFields(bytes: Buffer): Field[] {
  let at = 0;
  const varint = (): bigint => {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = bytes.readUInt8(at++);
      value |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asIntN(64, value);
    }
    throw new RangeError("a varint is too long");
  };
  const fieldsOf = (group?: number): Field[] => {
    const fields: Field[] = [];
    while (group !== undefined || at < bytes.length) {
      const tag = Number(varint());
      const [number, type] = [Math.floor(tag / 8), tag % 8];
      if (type === GROUP_END && number === group) break;
      if (type === VARINT) fields.push([number, varint()]);
      else if (type === GROUP && group === undefined) fields.push([number, fieldsOf(number)]);
      else if (type === BYTES) {
        const length = Number(varint());
        if (length < 0 || at + length > bytes.length) throw new RangeError("a field is cut short");
        fields.push([number, bytes.subarray(at, at + length)]);
        at += length;
      } else throw new RangeError(`a field has the wire type ${type}`);
    }
    return fields;
  };
  return fieldsOf();
}

export function writeFields(fields: Field[]): Buffer {
  return Buffer.concat(
    fields.flatMap(([number, value]) => {
      const tag = (type: number): Buffer => varintOf(BigInt(number * 8 + type));
      if (typeof value === "bigint") return [tag(VARINT), varintOf(value)];
      if (Array.isArray(value)) return [tag(GROUP), writeFields(value), tag(GROUP_END)];
      return [tag(BYTES), varintOf(BigInt(value.length)), value];
    }),
  );
}

function varintOf(value: bigint): Buffer {
  const bytes: number[] = [];
  let rest = BigInt.asUintN(64, value);
  for (; rest >= 0x80n; rest >>= 7n) bytes.push(Number(rest & 0x7fn) | 0x80);
  return Buffer.from([...bytes, Number(rest)]);
}
