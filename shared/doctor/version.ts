/** The version of the running code. Only the functions import this: it reads their files. */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { digest } from "../runtime/digest.ts";
import { packageRoot, packageVersion } from "../runtime/package.ts";
import { VERSION_HEADER } from "./compare-versions.ts";

/** A deployment's entry point names its other files by their hashes, so it stands for them all. */
const ENTRY_POINT = "dist/functions/index.js";

function readVersion(): string {
  const root = packageRoot();
  const read = (file: string): string => readFileSync(join(root, file), "utf8");
  const configs = readdirSync(root).filter((file) => file.startsWith("upkeep.config."));
  // Sources that are run as they are have no built entry point.
  const files = [ENTRY_POINT, ...configs.sort()].filter((file) => existsSync(join(root, file)));
  const hash = digest(files.map(read));
  return `${packageVersion()}+${hash.slice(0, 8)}`;
}

/** The release, and a hash that differs between two deployments of it with other code or config. */
export const VERSION: string = readVersion();

/** Says on a response which function gave it, and at which version. */
export function withVersion(name: string, response: Response): Response {
  response.headers.set(VERSION_HEADER, `${name}/${VERSION}`);
  return response;
}
