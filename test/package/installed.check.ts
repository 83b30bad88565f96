import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, it } from "vitest";
import { folderWith, ROOT, startNode } from "../support/cli.ts";
import { runDeployed } from "../support/deployed.ts";
import { node24 } from "../support/node24.mjs";

const run = async (cwd, command, ...args) =>
  (await promisify(execFile)(command, args, { cwd, maxBuffer: 2 ** 26 })).stdout;
const install = (cwd, ...packages) =>
  run(cwd, "npm", "install", "--no-audit", "--no-fund", "--prefer-offline", ...packages);

const SOURCES = {
  tarball: async (cwd) =>
    join(
      cwd,
      (await run(ROOT, "npm", "pack", "--silent", "--ignore-scripts", "--pack-destination", cwd))
        .trim()
        .split("\n")
        .at(-1),
    ),
  // Of the last commit.
  git: async () => `git+file://${ROOT}`,
};

/** A project with the package, a config from `upkeep init`, and a transform that needs a file and a package. */
async function projectFrom(source) {
  const cwd = folderWith({
    "package.json": '{"type": "module"}',
    "tax.ts": 'import ms from "ms";\nexport const taxed = (n: number) => n * 2 + ms("1s");',
  });
  await install(cwd, await SOURCES[source](cwd), "ms@2");
  // Without gcloud on the PATH, no real project can be reached.
  const upkeep = (...args) =>
    startNode([join(cwd, "node_modules", ".bin", "upkeep"), ...args], { cwd, env: { PATH: cwd } });
  expect((await upkeep("init").ended).code).toBe(0);
  expect((await upkeep("init").ended).code).toBe(2);
  const config = join(cwd, "upkeep.config.ts");
  const uncommented = readFileSync(config, "utf8").replace(/^( +)\/\/ (\w+: )/gm, "$1$2");
  writeFileSync(
    config,
    `import { taxed } from "./tax.ts";\n${uncommented.replace("properties.price * 1.25", "taxed(properties.price)")}`,
  );
  return { cwd, upkeep };
}

it.each(Object.keys(SOURCES))(
  "serves, runs a job and plans a deployment when installed from %s",
  async (source) => {
    const { cwd, upkeep } = await projectFrom(source);
    const [, url] = await upkeep("dev", "--port=0", "--datastore-port=0").says(/ready at (\S+)/);
    writeFileSync(join(cwd, "orders.csv"), "id,price\n1,4\n");
    await upkeep("import", "Order", "orders.csv", "--key=id", "--url", url).ended;
    await upkeep("backfill", "Order", "--transform=addTax", "--yes", "--url", url).ended;
    expect((await upkeep("export", "Order", "--columns=price", "--url", url).ended).stdout).toBe(
      '{"price":1008}\n',
    );
    expect(
      (await upkeep("deploy", "--project=shop", "--region=us-central1", "--plan").ended).stdout,
    ).toContain("upkeep-schedule-nightly");
  },
);

it("has types, and deploys an output that works alone on Node 24", async ({ skip }) => {
  const { cwd, upkeep } = await projectFrom("tarball");
  writeFileSync(
    join(cwd, "use.ts"),
    `import { connect, defineConfig, TokenBucket, UpkeepClient } from "datastore-upkeep";
    export const allowed: boolean = new TokenBucket({ rate: 1 }).take(0).allowed;
    export const value: Promise<bigint> = connect({ projectId: "p" }).then(async ({ counters }) => (await counters.get("a")).value);
    export const changed: Promise<number> = new UpkeepClient({ url: "" }).getJob("a").then(({ counts }) => counts.changed);
    defineConfig({ throttle: { rampUp: "yes" } });
    new UpkeepClient({ url: "" }).startJob({ type: "prune", kind: "A", property: "at", olderThen: "1d" });
    defineConfig({ schedules: { a: { cron: "", job: { type: "delete", kind: "A", where: [["a", "=", 1]] } } } });`,
  );
  const compiled = await run(
    cwd,
    join(ROOT, "node_modules", ".bin", "tsc"),
    "--noEmit",
    "--strict",
    "--skipLibCheck",
    "--module",
    "nodenext",
    "use.ts",
  ).catch(({ stdout }) => stdout);
  expect(compiled.trim().split("\n")).toEqual([
    expect.stringMatching(/^use.ts\(5,.*boolean/),
    expect.stringMatching(/^use.ts\(6,.*olderThen/),
  ]);

  const output = folderWith();
  await upkeep("deploy", "--project=shop", "--region=us-central1", "--plan", "--out", output).ended;
  expect(readdirSync(join(output, "dist"))).toEqual(["console", "functions", "shared"]);
  await install(output, "--omit=dev");
  expect(
    ["lmdb", "esbuild", "jiti", "@google-cloud/scheduler"].filter((name) =>
      existsSync(join(output, "node_modules", name)),
    ),
  ).toEqual([]);
  const node = node24();
  await runDeployed({ output, node: node ?? process.execPath });
  skip(!node, `it works on Node ${process.version}, but there is no Node 24 to try`);
  expect(await run(output, node, "--version")).toMatch(/^v24\./);
});
