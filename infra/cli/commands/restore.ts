import { type Command, Option } from "commander";
import { count } from "../../../shared/runtime/format.ts";
import * as flags from "../options/flags.ts";
import { type Target, type TargetOptions, withTarget, withTargetFlags } from "../options/target.ts";
import { askToGoAhead } from "../terminal/confirm.ts";
import { describeRestore } from "../terminal/describe-restore.ts";
import { EXIT, note, print, printable } from "../terminal/output.ts";
import { reporting } from "../terminal/reporting.ts";

const { single } = flags;

type RestoreOptions = TargetOptions & { yes?: boolean };

export function addRestoreCommand(program: Command): void {
  const command = program
    .command("restore")
    .description("bring entities back from a managed export")
    .argument("[kind]", "only this kind")
    .requiredOption("--export <folder>", "a managed export on disk, or a folder of one", single())
    .option("--to-namespace <name>", "restore into this namespace", single())
    .addOption(
      new Option(
        "--existing <what>",
        "what to do about an entity that is there and differs (default: keep)",
      ).choices(["keep", "replace", "fail"]),
    )
    .optionsGroup("Selection:")
    .option("--namespace <name>", 'only this namespace; "" is the default one', single())
    .option("--ancestor <json>", `only under this key, like '["Customer", 42]'`, single(flags.key))
    .option(
      "--where <condition>",
      `like 'status = open' or 'tag in ["a", "b"]'; repeatable`,
      flags.conditions,
    )
    .optionsGroup("Safety:")
    .option("--dry-run", "change nothing; give counts and samples")
    .option("-y, --yes", "do not ask before replacing entities");
  withTargetFlags(command).action((kind: string | undefined, options: RestoreOptions) =>
    withTarget(options, (target) => fromExport(target, kind, options)),
  );
}

async function fromExport(
  { client }: Target,
  kind: string | undefined,
  options: RestoreOptions,
): Promise<void> {
  // Imported only here, so that the other commands start quickly.
  const { planRestore, restore } = await import("../../../shared/files/restore/index.ts");
  const plan = await reporting(true, (reporter) =>
    planRestore(client, { ...options, kind }, reporter),
  );
  const { request, survey } = plan;
  if (request.existing === "replace" && !request.dryRun && !options.yes && survey.total > 0) {
    for (const warning of survey.warnings) note(printable(`warning: ${warning}`));
    const entities = `${count(survey.total)} ${survey.total === 1 ? "entity" : "entities"}`;
    note(`This replaces up to ${entities} with what the export has. It cannot be undone.`);
    await askToGoAhead();
  }
  const result = await reporting(true, (reporter) => restore(client, plan, reporter));
  print(options, result, () => describeRestore(kind, result));
  if (result.state === "failed") process.exitCode = EXIT.failed;
}
