/** Loads a built config as a function will: from the output alone, without this shell's variables. */
import { execFile } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import type { Config } from "../../../shared/config/schema.ts";
import { isObject } from "../../../shared/input/json.ts";
import { invalid, messageOf } from "../../../shared/runtime/status.ts";
import type { Output } from "./output.ts";

const TIMEOUT_MS = 60_000;

/** Each part of a config as text, without its functions. Its source also runs in the trial. */
function partsOf(config: Config): Record<string, string> {
  const plain = (_: string, value: unknown): unknown =>
    typeof value === "bigint" ? `${value}n` : value;
  return Object.fromEntries(
    Object.entries(config).map(([name, part]) => [name, JSON.stringify(part, plain)]),
  );
}

const TRIAL = `
import { writeFileSync } from "node:fs";
import { loadConfig } from "./dist/shared/config/load.js";
const found = await loadConfig(process.argv[2]).then(${partsOf}, (error) => error.message);
writeFileSync("found.json", JSON.stringify(found));
process.exit();`;

/** Throws unless the deployed functions will have the config that the plan was made from. */
export async function tryOutput(output: Output, config: Config, folder: string): Promise<void> {
  cpSync(output.folder, folder, { recursive: true });
  for (const [name, { home }] of output.packages) {
    const link = join(folder, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(home, link, "junction");
  }
  writeFileSync(join(folder, "trial.mjs"), TRIAL);
  const { METADATA_SERVER_DETECTION } = process.env;
  const found: unknown = await promisify(execFile)(
    process.execPath,
    ["trial.mjs", output.configFile],
    { cwd: folder, env: { METADATA_SERVER_DETECTION }, timeout: TIMEOUT_MS },
  ).then(() => JSON.parse(readFileSync(join(folder, "found.json"), "utf8")), messageOf);

  const advice =
    "A deployed config has only what it imports: no other files, and none of this shell's variables.";
  if (!isObject(found))
    throw invalid(`the config would not load once deployed: ${found}\n${advice}`);
  const changed = Object.entries(partsOf(config)).filter(([name, text]) => found[name] !== text);
  if (changed.length > 0) {
    const names = changed.map(([name]) => name).join(" and ");
    throw invalid(`the config's ${names} would be different once deployed\n${advice}`);
  }
}
