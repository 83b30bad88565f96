import { type Command, Option } from "commander";
import * as z from "zod";
import type { JobSpec } from "../../../shared/operations/job-spec.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import { type FollowOptions, started } from "../actions/follow.ts";
import * as flags from "../options/flags.ts";
import { withTarget, withTargetFlags } from "../options/target.ts";
import { confirm } from "../terminal/confirm.ts";
import { reporting } from "../terminal/reporting.ts";

const { single } = flags;
const CASCADE = [
  "--cascade",
  "also delete descendants, and follow the config's references",
] as const;

/** The commands that start a job. Their flags are the spec's fields in kebab case. */
export function addStartCommands(program: Command): void {
  starter(
    program
      .command("delete")
      .description("delete a selection, some keys, or a whole namespace")
      .argument("[kind]")
      .option(
        "--keys <key>",
        `keys in place of a selection, like '["User", 42]' or URL-safe; repeatable`,
        flags.keys,
      )
      .addOption(
        new Option(
          "--keys-file <file>",
          "the same from a file, or - for standard input: a key on each line",
        )
          .argParser(single())
          .conflicts(["keys", "ancestor", "where", "scan", "all", "allNamespaces"]),
      )
      .option("--all", "needed when nothing narrows the delete")
      .option(...CASCADE),
  );
  starter(
    program
      .command("prune")
      .description("delete the entities that are too old, or all but the newest")
      .argument("<kind>")
      .option("--property <name>", "the property that holds the time", single())
      .option("--older-than <duration>", "the cutoff as an age, like 30d", single())
      .option("--before <time>", "the cutoff in RFC 3339, like 2026-01-31T00:00:00Z", single())
      .option("--keep-newest <n>", "in place of a cutoff: how many to keep", single(flags.number))
      .option(
        "--per <property>",
        "keep that many for each value of this, or each __parent__",
        single(),
      )
      .option(...CASCADE)
      .option(
        "--format <format>",
        "timestamp (default), epoch-seconds, epoch-millis or iso-string",
        single(),
      )
      .option(
        "--any-epoch",
        "take a number in the format's unit even if it looks to be in another",
      ),
  );
  starter(
    program
      .command("backfill")
      .description("rewrite the entities that need it")
      .argument("<kind>")
      .option("--index <names>", "properties to put into the indexes", flags.names)
      .option("--unindex <names>", "properties to take out of the indexes", flags.names)
      .option(
        "--defaults <name=value>",
        "a value for entities that lack the property; repeatable",
        flags.assignments,
      )
      .option("--set <name=value>", "a value for every entity; repeatable", flags.assignments)
      .option("--rename <old=new>", "repeatable", flags.pairs)
      .option("--remove <names>", "properties to drop", flags.names)
      .option(
        "--convert <name=type>",
        "to string, integer, double, boolean or timestamp; repeatable",
        flags.pairs,
      )
      .option("--transform <name>", "a function from the config", single())
      .option("--force", "also write entities that need no change"),
  );
  starter(
    withSidesFlags(
      program
        .command("copy")
        .description("copy or move a selection to another kind or namespace, or from elsewhere"),
    )
      .option(
        "--existing <what>",
        "for an entity that is there and differs: fail (default), keep or replace",
        single(),
      )
      .option("--move", "delete each entity in the commit that writes its copy")
      .option("--transform <name>", "a function from the config, to edit on the way", single()),
  );
  starter(
    withSidesFlags(
      program.command("diff").description("compare the two sides of a copy; exit 1 if they differ"),
    ),
    { changes: false },
  );
  starter(
    program
      .command("audit")
      .description("report a kind's types, index flags, gaps and sizes")
      .argument("<kind>"),
  );
  starter(
    program
      .command("adopt")
      .description("put existing entities under the config's unique, and list the duplicates")
      .argument("<kind>"),
  );
}

function withSidesFlags(command: Command): Command {
  return command
    .argument("[kind]")
    .option("--all", "in place of a kind: every kind")
    .option("--from <source>", "read this one of the config's sources", single())
    .option("--at <time>", "read as of this time, like 2026-01-31T09:00:00Z", single())
    .option("--to-kind <kind>", "the kind of the copies", single())
    .option("--to-namespace <name>", "the namespace of the copies", single())
    .option("--descendants", "also take all that is under each entity");
}

export function withSelectionFlags(command: Command): Command {
  return command
    .optionsGroup("Selection:")
    .option("--namespace <name>", "the namespace, if not the default one", single())
    .option(
      "--ancestor <key>",
      `only under this key, like '["Customer", 42]' or URL-safe`,
      single(flags.key),
    )
    .option(
      "--where <condition>",
      `like 'status = open' or 'tag in ["a", "b"]'; repeatable`,
      flags.conditions,
    )
    .option("--scan", "test conditions in the worker: needs no index, reads the whole kind");
}

function starter(command: Command, { changes = true } = {}): void {
  withSelectionFlags(command).option("--all-namespaces", "the same selection in every namespace");
  withRunningFlags(changes ? withSafetyFlags(command) : command, changes).action(
    (kind: string | undefined, options: StartOptions) =>
      start({ type: command.name(), kind }, options),
  );
}

export type StartOptions = FollowOptions & { yes?: boolean; keysFile?: string; namespace?: string };

/** Starts and follows the job that has these fields, and those of the options that are not about how to reach it. */
export function start(given: object, options: StartOptions): Promise<void> {
  const { url, project, database, config, json, detach, yes, keysFile, ...fields } = options;
  if (keysFile !== undefined && "kind" in given && given.kind !== undefined)
    throw invalid("kind: not allowed with --keys-file, whose keys name their kinds");
  return withTarget(options, async (target) => {
    const stored =
      keysFile !== undefined &&
      (await reporting(true, async (reporter) => {
        const { storeKeysFile } = await import("../../../shared/files/keys/index.ts");
        return storeKeysFile(target.client, keysFile, options.namespace, reporter);
      }));
    // The functions check it, so that their message is the only one.
    const spec = z.custom<JobSpec>().parse({ ...given, ...fields, ...stored });
    if (!yes) await confirm(target.client, spec);
    await started(target, await target.client.startJob(spec), options);
  });
}

export function withSafetyFlags(command: Command): Command {
  return command
    .optionsGroup("Safety:")
    .option(
      "--max-entities <n>",
      "fail rather than change more than this many",
      single(flags.number),
    )
    .option(
      "--undo-for <duration>",
      "keep what is needed to undo it for this long, like 7d",
      single(),
    );
}

export function withRunningFlags(command: Command, changes = true): Command {
  if (changes)
    command
      .optionsGroup("Safety:")
      .option("--dry-run", "change nothing; give counts, samples and the price")
      .option("-y, --yes", "do not ask before destroying data");
  command
    .optionsGroup("Running:")
    .option("--rate <n>", "at most this many entities a second", single(flags.number))
    .option("--max-shards <n>", "at most this many workers at once", single(flags.number));
  return withTargetFlags(command.addOption(detachOption()));
}

export function detachOption(): Option {
  return new Option("--detach", "return at once").conflicts("project");
}
