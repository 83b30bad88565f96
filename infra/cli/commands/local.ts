import { constants, copyFileSync } from "node:fs";
import { join } from "node:path";
import { type Command, Option } from "commander";
import { packageRoot } from "../../../shared/runtime/package.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import type { DatastoreFlags, DevFlags } from "../actions/serve.ts";
import { port } from "../options/flags.ts";

const CONFIG = "upkeep.config.ts";

export function addInitCommand(program: Command): void {
  program
    .command("init")
    .description(`write a commented ${CONFIG} in this folder`)
    .action(async () => {
      const taken = (await import("../../../shared/config/load.ts")).findConfig();
      if (taken) throw invalid(`${taken} already exists, and was left as it is`);
      copyFileSync(join(packageRoot(), CONFIG), CONFIG, constants.COPYFILE_EXCL);
      console.log(`Wrote ${CONFIG}. "upkeep dev" serves it on this machine.`);
    });
}

/** The servers are imported only by these commands, so that the others start quickly. */
export function addLocalCommands(program: Command): void {
  withStoreFlags(
    program
      .command("dev")
      .description("serve every function on this machine, with a queue and a Datastore")
      .option("--port <port>", "for the functions", port, 8080)
      .option("--datastore-port <port>", "for the embedded Datastore", port, 8081)
      .option("--config <file>", "the config file (default: upkeep.config.ts, .mjs or .json)"),
  ).action(async (options: DevFlags) => (await import("../actions/serve.ts")).serveDev(options));

  withStoreFlags(
    program
      .command("datastore")
      .description("serve the embedded Datastore alone")
      .option("--port <port>", "to listen on", port, 8081),
  ).action(async (options: DatastoreFlags) =>
    (await import("../actions/serve.ts")).serveDatastore(options),
  );
}

function withStoreFlags(command: Command): Command {
  return command
    .option("--data <dir>", "where the embedded Datastore keeps its data", ".upkeep")
    .addOption(new Option("--memory", "keep no data after it stops").conflicts("data"))
    .option("--indexes <file>", "the composite indexes (default: index.yaml, if it exists)");
}
