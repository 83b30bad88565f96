import { constants, copyFileSync } from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { packageRoot } from "../../../shared/runtime/package.ts";
import { invalid } from "../../../shared/runtime/status.ts";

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
