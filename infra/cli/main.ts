#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import { hasStatus, messageOf, StatusError } from "../../shared/runtime/status.ts";
import { addAggregateCommand } from "./aggregate-command.ts";
import { addConsoleCommand } from "./console-command.ts";
import { addDoctorCommand } from "./doctor-command.ts";
import { addFileCommands } from "./file-commands.ts";
import { addIndexesCommand } from "./indexes-command.ts";
import { addJobsCommands } from "./jobs-commands.ts";
import { addLocalCommands } from "./local-commands.ts";
import { EXIT, note, printable } from "./output.ts";
import { addSchedulesCommand } from "./schedules-command.ts";
import { addShipCommands } from "./ship-commands.ts";
import { addStartCommands } from "./start-commands.ts";
import { addThrottleCommand } from "./throttle-command.ts";

const program = new Command("upkeep")
  .description("Exactly-once, lossless, throttled bulk jobs for Google Cloud Datastore.")
  .showHelpAfterError("(add --help for usage)")
  .exitOverride();
addLocalCommands(program);
addStartCommands(program);
addAggregateCommand(program);
addJobsCommands(program);
addFileCommands(program);
addSchedulesCommand(program);
addThrottleCommand(program);
addConsoleCommand(program);
addIndexesCommand(program);
addShipCommands(program);
addDoctorCommand(program);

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
    console.log(JSON.stringify({ error: { code, status, message: messageOf(error) } }));
  }
  if (!asked) process.exitCode = misuse ? EXIT.misuse : EXIT.failed;
}
