import type { Command } from "commander";
import type { IndexesOptions } from "../actions/advise.ts";
import { number, single } from "../options/flags.ts";
import { withTargetFlags } from "../options/target.ts";

export function addIndexesCommand(program: Command): void {
  const command = program
    .command("indexes")
    .description("say what the indexes cost, and which composites are needed")
    .argument("[kinds...]", "to sample (default: all)")
    .option(
      "--indexes <file>",
      "the composite indexes (default: index.yaml, if it exists)",
      single(),
    )
    .option("--queries <file>", "the application's queries, as JSON, JSON Lines or YAML", single())
    .option("--out <file>", "write the smallest index.yaml for them to this new file", single())
    .option(
      "--sample <n>",
      "entities to read of each kind; 0 for none (default: 1000)",
      single(number),
    )
    .option("--namespace <name>", "to sample, if not the default one", single());
  withTargetFlags(command).action(async (kinds: string[], options: IndexesOptions) =>
    (await import("../actions/advise.ts")).advise(kinds, options),
  );
}
