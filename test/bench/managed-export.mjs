/** Reads a managed export and then restores it, through `upkeep dev` and without the slow link. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { encode, writeExport } from "../exports/write.mjs";
import { entityOf, TARGET } from "./datasets.mjs";
import { OPEN_CONFIG } from "./deployment.mjs";
import { ROOT, SCRATCH, start, timed } from "./processes.mjs";
import { withStore } from "./store.mjs";

const CLI = join(ROOT, "dist", "infra", "cli", "main.js");

function* records(size) {
  for (let i = 0; i < size; i++) yield encode(entityOf("wide", i));
}

export async function managedExport(size, { dryRun = false } = {}) {
  const folder = join(SCRATCH, "export");
  writeExport(folder, [records(size)]);
  const runs = [
    // A condition that nothing meets leaves just the pass that comes before any write.
    ["read", ["--where", "quantity < 0"], 0],
    dryRun ? ["dry run", ["--dry-run"], size] : ["restore", [], size],
  ];
  await withStore({ size: 0, delay: false }, async ({ host }) => {
    const env = { DATASTORE_EMULATOR_HOST: host, GOOGLE_CLOUD_PROJECT: TARGET.projectId };
    const stack = start("stack", CLI, ["dev", "--port=0", `--config=${OPEN_CONFIG}`], { env });
    const [, url] = await stack.says(/ready at (\S+)/);
    for (const [name, flags, expected] of runs) {
      const args = ["restore", "--export", folder, ...flags, "--json", "--url", url];
      const ending = [/"changed":(\d+)/, /^used (.*)/].map(start(name, CLI, args).says);
      const { seconds, result } = await timed(() => Promise.all(ending));
      const [[, changed], [, usage]] = result;
      if (Number(changed) !== expected) throw new Error(`${name} changed ${changed} of ${size}`);
      const { cpuMicros, megabytes } = JSON.parse(usage);
      console.log(
        `${name} ${size} entities: ${seconds.toFixed(1)} s, ${Math.round(size / seconds)} a second; ${(cpuMicros / 1e6).toFixed(1)} s of CPU and a peak of ${megabytes} MB in the command`,
      );
    }
    await stack.stop();
  });
  rmSync(folder, { recursive: true });
}
