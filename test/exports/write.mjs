/** Writes managed exports, for the sizes and faults that an emulator cannot make. It shares no code with the reader. */
import { closeSync, mkdirSync, openSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";

export const BLOCK = 32_768;

function varint(integer) {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(integer));
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}
const concat = (...parts) => Buffer.concat(parts.flat(Infinity).filter(Boolean));
const tag = (field, type) => varint(field * 8 + type);

export const int = (field, integer) => concat(tag(field, 0), varint(integer));
export const group = (field, ...parts) => concat(tag(field, 3), parts, tag(field, 4));
export function bytes(field, ...parts) {
  const content = concat(
    parts.map((part) => (typeof part === "string" ? Buffer.from(part) : part)),
  );
  return concat(tag(field, 2), varint(content.length), content);
}
function double(field, number) {
  const content = Buffer.alloc(8);
  content.writeDoubleLE(number);
  return concat(tag(field, 1), content);
}

const element =
  (field) =>
  ({ kind, id, name }) =>
    group(field, bytes(field + 1, kind), id && int(field + 2, id), name && bytes(field + 3, name));
const partition = ({ projectId, databaseId, namespaceId }) => [
  bytes(13, `s~${projectId}`),
  namespaceId && bytes(20, namespaceId),
  databaseId && bytes(23, databaseId),
];

/** A value's legacy meaning, and its content. */
function contentOf({ valueType, [valueType]: content, excludeFromIndexes, meaning }) {
  const micros = () => BigInt(content.seconds) * 1_000_000n + BigInt(content.nanos / 1000);
  return {
    nullValue: () => [meaning],
    integerValue: () => [meaning, int(1, content)],
    booleanValue: () => [meaning, int(2, content)],
    stringValue: () => [meaning, bytes(3, content)],
    doubleValue: () => [meaning, double(4, content)],
    timestampValue: () => [7, int(1, micros())],
    blobValue: () => [excludeFromIndexes ? 14 : 16, bytes(3, content)],
    geoPointValue: () => [9, group(5, double(6, content.latitude), double(7, content.longitude))],
    keyValue: () => [0, group(12, partition(content.partitionId), content.path.map(element(14)))],
    entityValue: () => [19, bytes(3, encode(content))],
  }[valueType]();
}

/** One entry of an entity's indexed or unindexed properties. */
export const property = (name, content, { meaning, unindexed, inList = false, more } = {}) =>
  bytes(
    unindexed ? 15 : 14,
    meaning && int(1, meaning),
    bytes(3, name),
    int(4, inList),
    bytes(5, content),
    more,
  );

/** An entity in wire form, as a record. Users, vectors and compressed blobs are left to the emulators. */
export function encode({ key, properties }) {
  const entries = Object.entries(properties).flatMap(([name, whole]) => {
    const list = whole.arrayValue?.values;
    if (list?.length === 0) return property(name, undefined, { meaning: 24 });
    return (list ?? [whole]).map((value) => {
      const [meaning, content] = contentOf(value);
      return property(name, content, {
        meaning,
        unindexed: value.excludeFromIndexes,
        inList: Boolean(list),
      });
    });
  });
  const reference = key
    ? [partition(key.partitionId), bytes(14, key.path.map(element(1)))]
    : [bytes(13, ""), bytes(14)];
  return concat(bytes(13, reference), entries);
}

function checksum(content) {
  let crc = -1;
  for (const byte of content) {
    crc ^= byte;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (0x82f63b78 & -(crc & 1));
  }
  return (((~crc >>> 15) | (~crc << 17)) + 0xa282ead8) >>> 0;
}

/** Production pads the last block with zeros, and the emulators do not. Gives the number of records. */
export function writeLog(path, records, { padded = true } = {}) {
  const file = openSync(path, "w");
  let [block, used, count] = [Buffer.alloc(BLOCK), 0, 0];
  for (const record of records) {
    count++;
    for (let [at, isFirst] = [0, true]; isFirst || at < record.length; isFirst = false) {
      if (BLOCK - used < 7) {
        writeSync(file, block);
        [block, used] = [Buffer.alloc(BLOCK), 0];
      }
      const length = record.copy(block, used + 7, at);
      at += length;
      const isLast = at === record.length;
      block.writeUInt16LE(length, used + 4);
      block[used + 6] = isFirst ? (isLast ? 1 : 2) : isLast ? 4 : 3;
      block.writeUInt32LE(checksum(block.subarray(used + 6, used + 7 + length)), used);
      used += 7 + length;
    }
  }
  if (used > 0) writeSync(file, padded ? block : block.subarray(0, used));
  closeSync(file);
  return count;
}

/** An export of every kind, with an output file for each list of records. Gives the folder of those files. */
export function writeExport(root, outputs, options) {
  const part = "all_namespaces/all_kinds";
  const metadata = `${part}/all_namespaces_all_kinds.export_metadata`;
  mkdirSync(join(root, part), { recursive: true });
  const names = outputs.map((_, i) => `output-${i}`);
  const counts = outputs.map((records, i) =>
    writeLog(join(root, part, names[i]), records, options),
  );
  const files = names.map((name) => bytes(2, name));
  writeFileSync(join(root, metadata), bytes(2, bytes(1, "__all__"), files));
  const total = counts.reduce((sum, count) => sum + count, 0);
  const listed = bytes(1, bytes(1, int(1, 2), int(3, 3)), bytes(2, metadata), int(3, total));
  writeLog(join(root, "backup.overall_export_metadata"), [Buffer.from("3"), listed], {
    padded: false,
  });
  return join(root, part);
}
