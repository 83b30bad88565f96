#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { packageVersion } from "../../shared/runtime/package.ts";
import { hasStatus, messageOf, StatusError } from "../../shared/runtime/status.ts";
import { addAggregateCommand } from "./commands/aggregate.ts";
import { addConsoleCommand } from "./commands/console.ts";
import { addDeployCommand } from "./commands/deploy.ts";
import { addDoctorCommand } from "./commands/doctor.ts";
import { addFileCommands } from "./commands/files.ts";
import { addIndexesCommand } from "./commands/indexes.ts";
import { addJobsCommands } from "./commands/jobs.ts";
import { addInitCommand, addLocalCommands } from "./commands/local.ts";
import { addLookCommands } from "./commands/look.ts";
import { addMigrateCommand } from "./commands/migrate.ts";
import { addOpenApiCommand } from "./commands/openapi.ts";
import { addRestoreCommand } from "./commands/restore.ts";
import { addSchedulesCommand } from "./commands/schedules.ts";
import { addStartCommands } from "./commands/start.ts";
import { addThrottleCommand } from "./commands/throttle.ts";
import { EXIT, note, printable, printableJson } from "./terminal/output.ts";

const program = new Command("upkeep")
  .description("Exactly-once, lossless, throttled bulk jobs for Google Cloud Datastore.")
  .version(packageVersion())
  .showHelpAfterError("(add --help for usage)")
  .exitOverride();

const GROUPS: Record<string, ((program: Command) => void)[]> = {
  "Work on this machine:": [addInitCommand, addLocalCommands],
  "Look at data:": [addLookCommands],
  "Start a job:": [addStartCommands, addAggregateCommand, addMigrateCommand],
  "Watch and steer:": [addJobsCommands, addSchedulesCommand, addThrottleCommand, addConsoleCommand],
  "Files:": [addFileCommands, addRestoreCommand],
  "Run on Google Cloud:": [addDeployCommand, addDoctorCommand, addIndexesCommand],
  "Reference:": [addOpenApiCommand, () => program.helpCommand(true)],
};
for (const [heading, adders] of Object.entries(GROUPS)) {
  program.commandsGroup(heading);
  for (const add of adders) add(program);
}

// A reader that has seen enough, like `head`, is not an error.
process.stdout.on("error", (error: NodeJS.ErrnoException) => {
  if (error.code !== "EPIPE") throw error;
});

try {
  await program.parseAsync();
} catch (error) {
  const misuse = error instanceof CommanderError || hasStatus(error, "INVALID_ARGUMENT");
  const asked = error instanceof CommanderError && error.exitCode === 0;
  if (!(error instanceof CommanderError))
    note(`error: ${messageOf(error).split("\n").map(printable).join("\n")}`);
  if (!asked && process.argv.includes("--json")) {
    const { httpCode: code, status } =
      error instanceof StatusError
        ? error
        : new StatusError(misuse ? "INVALID_ARGUMENT" : "INTERNAL", "");
    console.log(printableJson({ error: { code, status, message: messageOf(error) } }));
  }
  if (!asked) process.exitCode = misuse ? EXIT.misuse : EXIT.failed;
}
