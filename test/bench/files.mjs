/** Imports and exports files of growing size, through `upkeep dev` and without the slow link, beside the release. */
import { createWriteStream, rmSync } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { TARGET } from "./datasets.mjs";
import { OPEN_CONFIG } from "./deployment.mjs";
import { ROOT, SCRATCH, start, timed } from "./processes.mjs";
import { builtRelease, RELEASE } from "./release.mjs";

const COMMANDS = [
  ["import", "Row", "in.csv", "--key=id"],
  ["export", "Row", "out.jsonl"],
  ["export", "Row", "out.csv"],
];

function* rows(count) {
  yield "id,date,delay,price,origin,note\n";
  for (let id = 1; id <= count; id++)
    yield `${id},${new Date(1e12 + id * 60_000).toISOString()},${(id % 200) - 20},${(id % 9000) / 4},A${id % 300},"row ${id}, a note"\n`;
}

/** Runs one command on a stack of its own. The CPU and the memory are those of the command, the stack and the store. */
async function measure({ name, cli, store, host }, args, size) {
  const label = `${name}-${args[2]}`;
  const env = { DATASTORE_EMULATOR_HOST: host, GOOGLE_CLOUD_PROJECT: TARGET.projectId };
  const stack = start(`${label}-stack`, cli, ["dev", "--port=0", `--config=${OPEN_CONFIG}`], {
    env,
  });
  const [, url] = await stack.says(/ready at (\S+)/);
  const usage = () => Promise.all([stack.ask("usage"), store.ask("usage")]);
  const before = [{ cpuMicros: 0 }, ...(await usage())];
  const command = start(`${label}-command`, cli, [...args, "--json", "--url", url]);
  const ending = [/"(?:created|exported)": ?(\d+)/, /^used (.*)/].map(command.says);
  const { seconds, result } = await timed(() => Promise.all(ending));
  const [[, done], [, used]] = result;
  if (Number(done) !== size) throw new Error(`${name}'s ${args[0]} did ${done} of ${size} rows`);
  const after = [JSON.parse(used), ...(await usage())];
  await stack.stop();
  if (args[0] === "export") rmSync(join(SCRATCH, args[2]));
  return {
    seconds,
    cpu: after.map(({ cpuMicros }, i) => Math.round((cpuMicros - before[i].cpuMicros) / size)),
    megabytes: after.map(({ megabytes }) => megabytes),
  };
}

/** A build's command line, with its own embedded Datastore running. */
async function contestant(name, root) {
  const cli = join(root, "dist", "infra", "cli", "main.js");
  const store = start(`${name}-store`, cli, ["datastore", "--port=0", "--memory"]);
  const [, host] = await store.says(/DATASTORE_EMULATOR_HOST=(\S+)/);
  return { name, cli, store, host };
}

export async function files(size) {
  await pipeline(rows(size), createWriteStream(join(SCRATCH, "in.csv")));
  const both = [await contestant(RELEASE, builtRelease()), await contestant("upkeep", ROOT)];
  console.log(
    `| ${size} rows | Run by | Seconds | Times the release | CPU µs each: command, stack, store | Peak MB: the same |`,
  );
  for (const args of COMMANDS) {
    let releaseSeconds;
    for (const each of both) {
      const { seconds, cpu, megabytes } = await measure(each, args, size);
      releaseSeconds ??= seconds;
      const times = [seconds.toFixed(1), (seconds / releaseSeconds).toFixed(2)];
      const cells = [
        `${args[0]} ${args[2]}`,
        each.name,
        ...times,
        cpu.join(", "),
        megabytes.join(", "),
      ];
      console.log(`| ${cells.join(" | ")} |`);
    }
  }
  await Promise.all(both.map(({ store }) => store.stop()));
}
