import { type Command, Option } from "commander";
import { countEntities } from "../../../shared/runtime/format.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import * as flags from "../options/flags.ts";
import { type Target, withTarget } from "../options/target.ts";
import { askToGoAhead } from "../terminal/confirm.ts";
import { describeRestore } from "../terminal/describe-restore.ts";
import { EXIT, note, print, printable } from "../terminal/output.ts";
import { reporting } from "../terminal/reporting.ts";
import {
  type StartOptions,
  start,
  withRunningFlags,
  withSafetyFlags,
  withSelectionFlags,
} from "./start.ts";

const { single } = flags;

type RestoreOptions = StartOptions & { at?: string; export?: string };

/** A restore from the past is a job, and takes these too. */
const OF_A_JOB = [
  "at",
  "all",
  "descendants",
  "allNamespaces",
  "scan",
  "maxEntities",
  "undoFor",
  "rate",
  "maxShards",
  "detach",
];

export function addRestoreCommand(program: Command): void {
  const command = program
    .command("restore")
    .description("bring entities back as they were at a past time, or from a managed export")
    .argument("[kind]", "only this kind")
    .option(
      "--at <time>",
      "read this database as of this time, like 2026-01-31T09:00:00Z",
      single(),
    )
    .addOption(
      new Option("--export <folder>", "or read a managed export on disk, or a folder of one")
        .argParser(single())
        .conflicts(OF_A_JOB),
    )
    .option("--all", "with --at, in place of a kind: every kind")
    .option("--descendants", "with --at: also restore all that was under each entity")
    .option("--to-namespace <name>", "restore into this namespace", single())
    .addOption(
      new Option(
        "--existing <what>",
        "what to do about an entity that is there and differs (default: keep)",
      ).choices(["keep", "replace", "fail"]),
    );
  withSelectionFlags(command).option("--all-namespaces", "with --at: in every namespace");
  withRunningFlags(withSafetyFlags(command)).action(
    (kind: string | undefined, options: RestoreOptions) => {
      if (options.at !== undefined) return start({ type: "copy", kind, existing: "keep" }, options);
      if (options.export === undefined)
        throw invalid("say what to restore from: --at TIME, or --export FOLDER");
      return withTarget(options, (target) => fromExport(target, kind, options));
    },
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
    const entities = countEntities(survey.total);
    note(`This replaces up to ${entities} with what the export has. It cannot be undone.`);
    await askToGoAhead();
  }
  const result = await reporting(true, (reporter) => restore(client, plan, reporter));
  print(options, result, () => describeRestore(kind, result));
  if (result.state === "failed") process.exitCode = EXIT.failed;
}
