import { type Command, Option } from "commander";
import { UpkeepClient } from "../../../shared/client/client.ts";
import { hasStatus, invalid, StatusError } from "../../../shared/runtime/status.ts";
import type { Handler } from "../../local/servers/router.ts";
import { note, printable, shellWord } from "../terminal/output.ts";
import { single } from "./flags.ts";
import { withIdentity } from "./identity.ts";

const LOCAL_URL = "http://127.0.0.1:8080";

export interface TargetOptions {
  url?: string;
  project?: string;
  database?: string;
  config?: string;
  json?: boolean;
}

export interface Target {
  client: UpkeepClient;
  /** What the client is made of. */
  url: string;
  send: Handler;
  /** Present if jobs run in this process, and so stop with it. */
  sweep?: (id: string) => Promise<void>;
  /** The flags that reach the same target again. */
  flags: string;
}

export function withTargetFlags(command: Command): Command {
  return command
    .optionsGroup("Target:")
    .addOption(
      new Option("--url <url>", `running functions (default: ${LOCAL_URL})`)
        .argParser(single())
        .conflicts("project"),
    )
    .option("--project <id>", "work on this project's Datastore from this process", single())
    .option("--database <id>", "with --project: a named database", single())
    .option("--config <file>", "the config file, for what runs in this process", single())
    .option("--json", "print the result as JSON");
}

export async function withTarget(
  options: TargetOptions,
  act: (target: Target) => Promise<void>,
): Promise<void> {
  if (options.project !== undefined) return direct(options.project, options, act);
  const { url = LOCAL_URL } = options;
  const stray = (["database", "config"] as const).find((flag) => options[flag] !== undefined);
  if (stray) throw invalid(`--${stray} needs --project; running functions have their own ${stray}`);
  if (!/^https?:\/\//.test(url) || !URL.canParse(url.replace("{function}", "jobs")))
    throw invalid(`--url: "${url}" is not a URL; use one like ${LOCAL_URL}`);
  const send = withIdentity();
  try {
    await act({
      client: new UpkeepClient({ url, fetch: send }),
      url,
      send,
      flags: options.url ? ` --url ${shellWord(url)}` : "",
    });
  } catch (error) {
    if (
      options.url ||
      !hasStatus(error, "UNAVAILABLE") ||
      !error.message.startsWith("cannot reach")
    )
      throw error;
    throw new StatusError(
      error.status,
      `${error.message}\nStart the local stack with "upkeep dev", or give --url or --project.`,
    );
  }
}

async function direct(
  projectId: string,
  options: TargetOptions,
  act: (target: Target) => Promise<void>,
): Promise<void> {
  // Given an empty id, Google's client would pick a project by itself.
  if (projectId.trim() === "") throw invalid("--project: the id is empty");
  const [{ loadConfig }, { connectDatastore }, { Database }, { IN_PROCESS_URL, runInProcess }] =
    await Promise.all([
      import("../../../shared/config/load.ts"),
      import("../../../shared/datastore/calls/client.ts"),
      import("../../../shared/datastore/calls/database.ts"),
      import("../../local/in-process.ts"),
    ]);
  const databaseId = options.database?.replace(/^\(default\)$/, "") ?? "";
  const config = await loadConfig(options.config ?? process.env.UPKEEP_CONFIG);
  const rpc = connectDatastore(projectId, process.env.DATASTORE_EMULATOR_HOST || undefined);
  const { fetch, sweep, close } = await runInProcess(
    new Database(rpc, { projectId, databaseId }),
    config,
    (severity, message, fields) => {
      // The command itself says how a job ended.
      if (severity === "WARNING" && fields?.event === undefined)
        note(`warning: ${printable(message)}`);
    },
  );
  const flags = Object.entries({ project: projectId, database: databaseId, config: options.config })
    .map(([flag, value]) => (value ? ` --${flag} ${shellWord(value)}` : ""))
    .join("");
  try {
    const client = new UpkeepClient({ url: IN_PROCESS_URL, fetch });
    await act({ client, url: IN_PROCESS_URL, send: fetch, sweep, flags });
  } finally {
    await close();
    await rpc.close();
  }
}
