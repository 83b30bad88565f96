import { existsSync, readdirSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import { REGION } from "../../../shared/config/deploy.ts";
import { scratchFile } from "../../../shared/files/scratch-file.ts";
import { systemClock } from "../../../shared/runtime/clock.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import { single } from "../options/flags.ts";
import { note, print, printable, shellWord } from "../terminal/output.ts";

interface DeployOptions {
  project: string;
  region: string;
  database?: string;
  config?: string;
  plan?: boolean;
  out?: string;
  json?: boolean;
}

/** These end up in names, URLs and gcloud's lists of values. */
function shaped(pattern: RegExp, example: string): (text: string, earlier: unknown) => string {
  return single((text) => {
    if (!pattern.test(text)) throw new InvalidArgumentError(`Use one like ${example}.`);
    return text;
  });
}

export function addDeployCommand(program: Command): void {
  program
    .command("deploy")
    .description("set up, or bring up to date, the functions, queues and schedules in a project")
    .requiredOption(
      "--project <id>",
      "the Google Cloud project",
      shaped(/^[a-z][a-z0-9-]{0,29}$/, "my-project"),
    )
    .requiredOption(
      "--region <region>",
      "where it all runs; choose the database's",
      shaped(REGION, "europe-west1"),
    )
    .option(
      "--database <id>",
      "a named database",
      shaped(/^([a-z][a-z0-9-]{2,61}[a-z0-9]|\(default\))$/, "orders"),
    )
    .option(
      "--config <file>",
      "the config file (default: upkeep.config.ts, .mjs or .json)",
      single(),
    )
    .option("--plan", "only print what would change")
    .option("--out <folder>", "keep what is deployed in this new folder", single())
    .option("--json", "print the result as JSON")
    .action(deployCommand);
}

async function deployCommand(options: DeployOptions): Promise<void> {
  const { project: projectId, region, database = "", plan = false, out } = options;
  const [
    { chosenConfig, loadConfig },
    { deploy, planDeployment },
    { adminClients },
    { writeOutput },
    { tryOutput },
  ] = await Promise.all([
    import("../../../shared/config/load.ts"),
    import("../../deploy/index.ts"),
    import("../../deploy/resources/clients.ts"),
    import("../../deploy/bundle/output.ts"),
    import("../../deploy/bundle/trial.ts"),
  ]);
  if (out !== undefined && existsSync(out) && readdirSync(out).length > 0)
    throw invalid(`--out: ${out} is not empty`);
  const { UPKEEP_TASKS_HOST: tasks, UPKEEP_SCHEDULER_HOST: scheduler } = process.env;
  const file = chosenConfig(options.config);
  if (file === undefined)
    note("There is no config file here, so the defaults are deployed, with no schedules.");
  const scratch = scratchFile();
  const deployment = {
    projectId,
    region,
    databaseId: database === "(default)" ? "" : database,
    config: await loadConfig(file),
    output: await writeOutput(out === undefined ? scratch : resolve(out), file),
    clients: adminClients(projectId, { tasks, scheduler }),
    scratch: dirname(scratch),
    clock: systemClock,
    report: (line: string) => note(printable(line)),
  };
  for (const warning of deployment.output.warnings) note(`warning: ${printable(warning)}`);
  await tryOutput(deployment.output, deployment.config, join(deployment.scratch, "trial"));
  const {
    url,
    changes,
    unread,
    refused = [],
  } = await (plan ? planDeployment : deploy)(deployment).finally(deployment.clients.close);
  if (unread)
    note(`${printable(unread.split("\n")[0] ?? "")}\nSo this is the plan for an empty project.`);
  for (const { what, command = [] } of refused)
    note(
      `Could not ${printable(what)}. Ask an owner of that project to run:\n  gcloud ${command.map(shellWord).join(" ")}`,
    );
  const listed = (all: typeof changes): object[] =>
    all.map(({ what, command }) => ({ what, command }));
  print(
    options,
    {
      url,
      changes: listed(changes),
      unread,
      refused: refused.length > 0 ? listed(refused) : undefined,
    },
    () => [
      ...(plan ? changes.map(({ what }) => what) : []),
      changes.length === 0
        ? "Nothing to change."
        : `${changes.length} changes ${plan ? "to make" : "made"}.`,
      ...(plan
        ? []
        : [
            `Reach it with: upkeep jobs --url ${shellWord(url)}`,
            `Check it with: upkeep doctor --url ${shellWord(url)}`,
          ]),
    ],
  );
}
