import { once } from "node:events";
import { type Command, Option } from "commander";
import type { UpkeepClient } from "../../../shared/client/client.ts";
import type { JobView } from "../../../shared/jobs/view/schema.ts";
import { hasStatus, invalid } from "../../../shared/runtime/status.ts";
import type {
  AggregateQuery,
  AggregateView,
} from "../../../shared/totals/aggregates/query/view-schema.ts";
import { type FollowOptions, follow, started } from "../actions/follow.ts";
import * as flags from "../options/flags.ts";
import { withTarget } from "../options/target.ts";
import { confirm } from "../terminal/confirm.ts";
import { describeJob } from "../terminal/describe-job.ts";
import { csvOf, tableOf } from "../terminal/describe-rows.ts";
import { note, print, printable } from "../terminal/output.ts";
import { withRunningFlags } from "./start.ts";

const { single } = flags;
const ROWS_A_REQUEST = 5000;
/** A table needs all its rows to size its columns, and nobody reads more. */
const TABLE_ROWS = 1000;

type Options = FollowOptions &
  AggregateQuery & {
    run: boolean;
    rebuild?: boolean;
    drop?: boolean;
    yes?: boolean;
    dryRun?: boolean;
    rate?: number;
    maxShards?: number;
    maxEntities?: number;
    format?: string;
  };

export function addAggregateCommand(program: Command): void {
  const command = program
    .command("aggregate")
    .description("bring an aggregate from the config up to date, and print it")
    .argument("<name>")
    .option("--rebuild", "compute it afresh from all entities")
    .addOption(new Option("--no-run", "only print it").conflicts(["rebuild", "dryRun", "detach"]))
    .addOption(
      new Option("--drop", "delete the totals of one that the config no longer has").conflicts([
        "rebuild",
        "run",
      ]),
    )
    .optionsGroup("Rows:")
    .option("--from <time>", "the first bucket: a date, or a time in RFC 3339", single())
    .option("--to <time>", "only buckets before this", single())
    .option("--group <name=value>", "only this group; repeatable", flags.assignments)
    .option("--order-by <measure>", "sort by a measure; -NAME for the greatest first", single())
    .option(
      "--limit <n>",
      `how many rows (default: all, or ${TABLE_ROWS} in a table)`,
      single(flags.number),
    )
    .addOption(
      new Option("--format <format>", "how to print them (default: table)")
        .choices(["table", "csv", "json"])
        .conflicts("json"),
    )
    .optionsGroup("Safety:")
    .option(
      "--max-entities <n>",
      "fail rather than count more than this many",
      single(flags.number),
    );

  withRunningFlags(command).action((name: string, options: Options) =>
    withTarget(options, async (target) => {
      const { client } = target;
      const { run, rebuild, dryRun, detach, rate, maxShards, maxEntities } = options;
      const spec = {
        type: "aggregate" as const,
        name,
        rebuild,
        drop: options.drop,
        dryRun,
        rate,
        maxShards,
        maxEntities,
      };
      if (spec.drop) {
        if (!options.yes) await confirm(client, spec);
        return started(target, await client.startJob(spec), options);
      }
      const { definitionChanged } = await client
        .getAggregate(name, { limit: 1 })
        .catch((error) =>
          Promise.reject(hasStatus(error, "NOT_FOUND") ? invalid(error.message) : error),
        );
      let job: JobView | undefined;
      if (run) {
        // A mistake in the flags should show before a long run, not after it.
        if (!definitionChanged)
          await client.getAggregate(name, {
            ...queryOf(options),
            limit: Math.min(options.limit ?? 1, 1),
          });
        job = await client.startJob(spec);
        if (dryRun || detach) return started(target, job, options);
        job = await follow(target, job, (ended) => describeJob(ended).map(printable).forEach(note));
        // Entities that failed are listed, and the rest were counted.
        if (job.shards.open > 0) return options.json ? print(options, job, () => []) : undefined;
      }
      await printRows(client, name, options, job);
    }),
  );
}

function queryOf({ from, to, group, orderBy }: Options): AggregateQuery {
  return { from, to, group, orderBy };
}

async function* pagesOf(
  client: UpkeepClient,
  name: string,
  query: AggregateQuery,
  most: number,
): AsyncIterable<AggregateView> {
  let [left, cursor]: [number, string?] = [most];
  do {
    const page = await client.getAggregate(name, {
      ...query,
      cursor,
      limit: Math.min(left, ROWS_A_REQUEST),
    });
    yield page;
    [left, cursor] = [left - page.rows.length, page.cursor];
  } while (cursor && left > 0);
}

async function write(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain").catch(() => process.exit());
}

/** CSV and JSON are written as they come, so any number of rows fits. */
async function printRows(
  client: UpkeepClient,
  name: string,
  options: Options,
  job: JobView | undefined,
): Promise<void> {
  const {
    format = options.json ? "json" : "table",
    limit = format === "table" ? TABLE_ROWS : Infinity,
  } = options;
  const kept: AggregateView["rows"] = [];
  let [first, more, count]: [AggregateView | undefined, boolean, number] = [undefined, false, 0];
  for await (const page of pagesOf(client, name, queryOf(options), limit)) {
    const { rows } = page;
    if (format === "table") kept.push(...rows);
    if (format === "csv") await write(csvOf(rows, count === 0));
    if (format === "json")
      await write(
        `${first ? "" : '{"rows":['}${rows.map((row, i) => (count + i > 0 ? "," : "") + JSON.stringify(row)).join("")}`,
      );
    [first, more, count] = [first ?? page, page.cursor !== undefined, count + rows.length];
  }
  const { completeUntil, definitionChanged } = first ?? {};
  if (format === "json")
    return write(`],${JSON.stringify({ completeUntil, definitionChanged, job }).slice(1)}\n`);
  if (format === "table") print({}, undefined, () => tableOf(kept));
  if (more && options.limit === undefined)
    note("There are more rows; use --limit, or --format csv for all.");
  if (count === 0 && completeUntil)
    note("It counts only entities whose time, if it has one, is indexed and in its format.");
  if (definitionChanged) note("These rows are those of its earlier definition.");
  note(completeUntil ? `Complete until ${completeUntil}.` : "It has not been built yet.");
}
