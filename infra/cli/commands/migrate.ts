import { type Command, Option } from "commander";
import { type MigrateOptions, migrate } from "../actions/migrate.ts";
import { single } from "../options/flags.ts";
import { withTarget, withTargetFlags } from "../options/target.ts";
import { detachOption } from "./start.ts";

const MODES = ["status", "check", "dryRun", "markDone", "detach"];

export function addMigrateCommand(program: Command): void {
  const command = program
    .command("migrate")
    .description("run the config's migrations that are pending, each once and in order");
  for (const option of [
    new Option("--status", "list them, and run nothing"),
    new Option("--check", "the same, and exit 1 if any is not done"),
    new Option("--dry-run", "make a dry run of each step that is left"),
    new Option("--mark-done <name>", "record one as done, without running it").argParser(single()),
    detachOption(),
  ])
    command.addOption(option.conflicts(MODES.filter((mode) => mode !== option.attributeName())));
  command.option("-y, --yes", "go ahead without asking, even if a step has warnings");
  withTargetFlags(command).action((options: MigrateOptions) =>
    withTarget(options, (target) => migrate(target, options)),
  );
}
