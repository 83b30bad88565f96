/**
 * What release 0172a5b left in mid-job, as `record.ts` stored it: compressed JSON, with a list of
 * snapshots. Each has the `commits` that still matter, and the `queue`.
 */
import { readFileSync, writeFileSync } from "node:fs";
import { brotliCompressSync, brotliDecompressSync } from "node:zlib";

/** From the repository's root, since `npm run sim` runs a bundle of this file. */
const FILE = "test/sim/faults/upgrade/0172a5b.json.br";

export function readSnapshots() {
  return JSON.parse(brotliDecompressSync(readFileSync(FILE)), (_, value) =>
    value?.$bytes === undefined ? value : Buffer.from(value.$bytes, "base64"),
  );
}

export function writeSnapshots(snapshots) {
  const text = JSON.stringify(snapshots, (_, value) =>
    value?.type === "Buffer" ? { $bytes: Buffer.from(value.data).toString("base64") } : value,
  );
  writeFileSync(FILE, brotliCompressSync(text));
}
