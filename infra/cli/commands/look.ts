import { type Command, Option } from "commander";
import type { Json } from "../../../shared/input/json.ts";
import { convertKey } from "../actions/convert-key.ts";
import { showCount, showEntities, showKinds, showQuery } from "../actions/look.ts";
import * as flags from "../options/flags.ts";
import { withTargetFlags } from "../options/target.ts";
import { withSelectionFlags } from "./start.ts";

const { single } = flags;
const KEY = `like '["User", 42]', or URL-safe`;
const NAMESPACE = [
  "--namespace <name>",
  "the namespace, if not the default one",
  single(),
] as const;
const SELECT = ["--select <names>", "only these properties", flags.names] as const;

export function addLookCommands(program: Command): void {
  withTargetFlags(
    program
      .command("kinds")
      .description("list a namespace's kinds, with their indexed properties")
      .option(...NAMESPACE),
  ).action(showKinds);

  reader(program.command("count").description("count the entities of a selection")).action(
    showCount,
  );

  reader(
    program
      .command("query")
      .description("show the entities of a selection")
      .option(...SELECT)
      .option("--order-by <names>", "like price, or -price for descending order", flags.names)
      .option("--limit <n>", "at most this many (default: 100)", single(flags.number))
      .option("--cursor <cursor>", "go on from where an earlier query stopped", single()),
  ).action(showQuery);

  withTargetFlags(
    program
      .command("get")
      .description("show entities by key, with their types and index flags")
      .argument("<keys...>", KEY, (text, earlier?: Json[]) => flags.keys(text, earlier))
      .option(...NAMESPACE)
      .option(...SELECT),
  ).action(showEntities);

  withTargetFlags(
    program
      .command("key")
      .description("print a key in each spelling")
      .argument("<key>", KEY, flags.key)
      .option(...NAMESPACE),
  ).action(convertKey);
}

/** It takes all of a job's selection flags, so that a command line can go from one to the other. */
function reader(command: Command): Command {
  return withTargetFlags(
    withSelectionFlags(command.argument("<kind>"))
      .option("--all", "changes nothing here; a delete of the whole kind needs it")
      .addOption(new Option("--all-namespaces").hideHelp()),
  );
}
