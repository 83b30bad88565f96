/** `npm run bench [PART...]`: fetches Node 24 and the peer library, outside the project's dependencies, and runs on those. */
import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { node24 } from "../support/node24.mjs";
import { PEERS } from "./processes.mjs";

const dependencies = { "@naturalcycles/datastore-lib": "4.20" };
if (!existsSync(join(PEERS, "node_modules"))) {
  mkdirSync(PEERS, { recursive: true });
  writeFileSync(join(PEERS, "package.json"), JSON.stringify({ dependencies }));
  execFileSync("npm", ["install", "--no-audit", "--no-fund", "--loglevel=error"], {
    cwd: PEERS,
    stdio: "inherit",
  });
}
const node = node24() ?? process.execPath;
execFileSync(node, [join(import.meta.dirname, "parts.mjs"), ...process.argv.slice(2)], {
  stdio: "inherit",
});
