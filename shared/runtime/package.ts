/** Upkeep's own package, found by its name: bundling moves this file. */
import { createRequire } from "node:module";
import { dirname } from "node:path";

const MANIFEST = "datastore-upkeep/package.json";

export function packageRoot(): string {
  return dirname(createRequire(import.meta.url).resolve(MANIFEST));
}

export function packageVersion(): string {
  return createRequire(import.meta.url)(MANIFEST).version;
}
