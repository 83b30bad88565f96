import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { freePort } from "../../infra/local/servers/loopback.ts";
import { cli, folderWith, ROOT, startNode } from "../support/cli.ts";

/** The version that `limits` reports, run from a deployable output with this config. */
async function deployedVersion(config) {
  const cwd = folderWith({ "upkeep.config.json": JSON.stringify(config) });
  const plan = ["deploy", "--project=shop", "--region=us-central1", "--plan", "--out=out"];
  expect((await cli(plan, { cwd, env: { PATH: cwd } })).code).toBe(0);
  symlinkSync(join(ROOT, "node_modules"), join(cwd, "out", "node_modules"));
  const port = await freePort();
  const args = [
    ...["--import", join(ROOT, "test", "support", "loopback-only.mjs")],
    join(ROOT, "node_modules", ".bin", "functions-framework"),
    ...["--target=limits", `--port=${port}`],
  ];
  await startNode(args, { cwd: join(cwd, "out") }).says(/Serving function/);
  return (await fetch(`http://127.0.0.1:${port}/limits`, { method: "OPTIONS" })).headers.get(
    "Upkeep-Version",
  );
}

it("reports one version for one deployed output, and another once its config changes", async () => {
  const first = await deployedVersion({});
  expect(first).toMatch(/^limits\/\d+\.\d+\.\d+\+[0-9a-f]{8}$/);
  expect(await deployedVersion({})).toBe(first);
  expect(await deployedVersion({ jobs: { keepFor: "1d" } })).not.toBe(first);
});
