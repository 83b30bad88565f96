import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { cli, folderWith } from "../../support/cli.ts";

const plan = (cwd, ...flags) =>
  cli(["deploy", "--project=shop", "--region=us-central1", "--plan", ...flags], {
    cwd,
    env: { PATH: cwd, HOME: cwd, RATE: "7" },
  });

it.each([
  ["would not load", 'JSON.parse(readFileSync("rate.json", "utf8"))'],
  ["would not load", "__dirname.length"],
  ["throttle would be different", "Number(process.env.RATE ?? 500)"],
])("refuses a config that %s once deployed: %s", async (cause, rate) => {
  const cwd = folderWith({
    "rate.json": "7",
    "upkeep.config.ts": `import { readFileSync } from "node:fs";
      export default { throttle: { writesPerSecond: ${rate} } };`,
  });
  expect(await plan(cwd)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});

it("asks the registry only for packages that came from it, under their real names", async () => {
  const ranges = { plain: "^1.0.0", renamed: "npm:real@1", ours: "git+ssh://host/ours.git" };
  const cwd = folderWith({
    "package.json": JSON.stringify({ dependencies: ranges }),
    "upkeep.config.ts": `import a from "plain"; import b from "renamed"; import c from "ours";
      export default { throttle: { writesPerSecond: (a + b + c).length } };`,
  });
  for (const folder of Object.keys(ranges)) {
    const home = join(cwd, "node_modules", folder);
    const name = folder === "renamed" ? "real" : folder;
    mkdirSync(home, { recursive: true });
    writeFileSync(
      join(home, "package.json"),
      JSON.stringify({ name, version: "1.2.3", type: "module" }),
    );
    writeFileSync(join(home, "index.js"), `export default "code of ${name}";`);
  }
  expect((await plan(cwd, "--out=out")).code).toBe(0);
  const read = (file) => readFileSync(join(cwd, "out", file), "utf8");
  const { plain, renamed, ours } = JSON.parse(read("package.json")).dependencies;
  expect([plain, renamed, ours]).toEqual(["1.2.3", "npm:real@1.2.3", undefined]);
  expect(read("upkeep.config.built.mjs").match(/code of \w+/g)).toEqual(["code of ours"]);
});
