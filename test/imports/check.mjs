/**
 * Fails on an import against the layers, type-only or not, and on a crowded folder. Biome finds
 * circles of files. dependency-cruiser could do both, but cannot parse TSX beside TypeScript 7.
 */
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { posix, sep } from "node:path";
import { LAYERS } from "./layers.mjs";

const MAX_FILES = 15;
const IMPORT = /\b(?:from|import)\s*\(?\s*"(\.[^"]+)"/g;

const files = ["shared", "functions", "infra"]
  .flatMap((root) => readdirSync(root, { recursive: true }).map((name) => `${root}/${name}`))
  .map((file) => file.replaceAll(sep, "/"))
  .filter((file) => /\.tsx?$/.test(file));
const folders = files.map((file) => posix.dirname(file));
const rowOf = (folder) => LAYERS.findIndex((row) => row.includes(folder));

const faults = [];
for (const folder of new Set(folders)) {
  const { length } = folders.filter((each) => each === folder);
  if (length > MAX_FILES) faults.push(`${folder} has ${length} files; group them by subject`);
  if (rowOf(folder) < 0) faults.push(`${folder} has no place in test/imports/layers.mjs`);
}
for (const file of files) {
  const own = posix.dirname(file);
  for (const [, specifier] of readFileSync(file, "utf8").matchAll(IMPORT)) {
    const target = posix.join(own, specifier);
    const other = posix.dirname(target);
    const isAbove = rowOf(other) >= 0 && rowOf(other) < rowOf(own);
    // One that does not exist is text, such as the source of a script.
    if (other !== own && !isAbove && existsSync(target))
      faults.push(`${file} imports ${target}, which is not in a layer above it`);
  }
}
for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
