import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";

const PREFIX = join(import.meta.dirname, "..", "..", "node_modules", ".cache", "node24");

/**
 * The path of the Node that deployed functions run on: this one if it is 24, or else conda-forge's
 * build. Without micromamba to fetch that, it warns and gives undefined.
 */
export function node24() {
  if (process.version.startsWith("v24.")) return process.execPath;
  const node = join(PREFIX, "bin", "node");
  if (existsSync(node)) return node;
  try {
    const packages = ["--override-channels", "--channel=conda-forge", "nodejs=24"];
    execFileSync("micromamba", ["create", "--yes", "--quiet", "--prefix", PREFIX, ...packages]);
    return node;
  } catch (error) {
    if (error.code !== "ENOENT") throw error;
    console.warn(`Running on Node ${process.version}. For Node 24, install it or micromamba.`);
    return undefined;
  }
}
