import { type Command, InvalidArgumentError, Option } from "commander";
import { checkName } from "../../../shared/datastore/wire/names.ts";
import type { ExportOptions } from "../../../shared/files/export/index.ts";
import type { ImportOptions } from "../../../shared/files/import/index.ts";
import { TYPES } from "../../../shared/files/parsing/row.ts";
import type { JsonObject } from "../../../shared/input/json.ts";
import { checkTimeZone } from "../../../shared/input/time-zone.ts";
import { countEntities } from "../../../shared/runtime/format.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import * as flags from "../options/flags.ts";
import { type TargetOptions, withTarget, withTargetFlags } from "../options/target.ts";
import { describeImport } from "../terminal/describe-import.ts";
import { EXIT, note, print, printable } from "../terminal/output.ts";
import { reporting } from "../terminal/reporting.ts";
import { withSelectionFlags } from "./start.ts";

const { single } = flags;

function types(text: string, earlier?: JsonObject): JsonObject {
  const given = flags.pairs(text, earlier);
  if (Object.values(given).every((type) => TYPES.some((each) => each === type))) return given;
  throw new InvalidArgumentError(`A type is one of ${TYPES.join(", ")}.`);
}

function delimiter(text: string): string {
  const character = /^(tab|\\t)$/.test(text) ? "\t" : text;
  if (/^[^"\n\r]$/u.test(character)) return character;
  throw new InvalidArgumentError('Use one character, or "tab".');
}

/** What reads and writes files is imported only by these commands, so that the others start quickly. */
export function addFileCommands(program: Command): void {
  const importer = program
    .command("import")
    .description("store a file's rows as entities: CSV, TSV, JSON Lines or JSON")
    .argument("<kind>")
    .argument("[file]", "or - for standard input", "-")
    .option("--key <column>", "the column with each entity's id or name", single())
    .option("--type <column=type>", `one of ${TYPES.join(", ")}; repeatable`, types)
    .option("--unindex <columns>", "store these unindexed", flags.names)
    .option(
      "--namespace <name>",
      "the namespace, if not the default one or an export's own",
      single(),
    )
    .option("--failed <file>", "where failed rows go (default: beside the file)", single())
    .option("--dry-run", "write nothing; show the types and the billed writes")
    .optionsGroup("Where the file does not show it:")
    .addOption(
      new Option("--format <format>", "the format").choices(["csv", "tsv", "jsonl", "json"]),
    )
    .option("--rows <path>", "where one JSON object holds the rows, like features", single())
    .option("--encoding <name>", "like windows-1251", single())
    .option("--delimiter <character>", 'between cells, like ";" or tab', single(delimiter))
    .option("--header-line <n>", "the line with the columns' names", single(flags.number))
    .addOption(new Option("--decimal <sign>", "the decimal sign").choices([".", ","]))
    .addOption(
      new Option(
        "--date-order <order>",
        "whether 03/04/26 has the day, the month or the year first",
      ).choices(["dmy", "mdy", "ymd"]),
    )
    .option("--time-zone <zone>", "of times that name none (default: UTC)", single());
  withTargetFlags(importer).action(
    (kind: string, file: string, options: ImportOptions & TargetOptions) => {
      checkName("kind", kind);
      if (options.timeZone !== undefined) checkTimeZone(options.timeZone);
      return withTarget(options, async ({ client }) => {
        const { importFile } = await import("../../../shared/files/import/index.ts");
        const result = await reporting(true, (reporter) =>
          importFile(client, kind, file, options, reporter),
        );
        print(options, result, () => describeImport(kind, result));
        if (result.failed > 0) process.exitCode = EXIT.failed;
      });
    },
  );

  const exporter = program
    .command("export")
    .description("write a selection to CSV or JSON Lines")
    .argument("<kind>")
    .argument("[file]", "or - for standard output", "-")
    .addOption(
      new Option("--format <format>", "default: csv for a .csv file, or else jsonl").choices([
        "csv",
        "jsonl",
      ]),
    )
    .option("--columns <names>", "only these, like __key__,delay,origin.city", flags.names);
  withTargetFlags(withSelectionFlags(exporter)).action(
    (kind: string, file: string, options: ExportOptions & TargetOptions) =>
      withTarget(options, async ({ client }) => {
        const isPiped = file === "-";
        if (isPiped && options.json)
          throw invalid("--json: standard output is for the entities; name a file for those");
        const { exportFile } = await import("../../../shared/files/export/index.ts");
        const exported = await reporting(!isPiped || !process.stdout.isTTY, (reporter) =>
          exportFile(client, kind, file, options, reporter),
        );
        const summary = `export ${kind}: ${countEntities(exported)}`;
        if (isPiped) note(printable(summary));
        else print(options, { exported, file }, () => [`${summary} to ${file}`]);
      }),
  );
}
