/** The version of the running code. Only the functions import this: it reads their files. */
import { existsSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { BUILT_CONFIG } from "../config/load.ts";
import { digest } from "../runtime/digest.ts";
import { VERSION_HEADER } from "./compare-versions.ts";

/** A deployment's entry point names its other files by their hashes, so it stands for them all. */
const BUILD_FILES = ["dist/functions/index.js", "upkeep.config.json", BUILT_CONFIG];

function readVersion(): string {
  const manifest = createRequire(import.meta.url).resolve("datastore-upkeep/package.json");
  const contents = BUILD_FILES.map((file) => join(dirname(manifest), file))
    .filter((path) => existsSync(path))
    .map((path) => readFileSync(path, "utf8"));
  return `${JSON.parse(readFileSync(manifest, "utf8")).version}+${digest(contents).slice(0, 8)}`;
}

/** The release, and a hash that differs between two deployments of it with other code or config. */
export const VERSION: string = readVersion();

/** Says on a response which function gave it, and at which version. */
export function withVersion(name: string, response: Response): Response {
  response.headers.set(VERSION_HEADER, `${name}/${VERSION}`);
  return response;
}
