/** Node is told that it runs on Windows. No real cmd.exe is involved. */
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, it } from "vitest";
import { windowsWord } from "../../../infra/cli/terminal/output.ts";
import { folderWith, ROOT, startNode } from "../../support/cli.ts";

it("starts gcloud.cmd through cmd.exe, with a user's text quoted", async () => {
  const cwd = folderWith({
    "gcloud.cmd": "",
    "cmd.exe": `#!${process.execPath}\nconsole.log(process.argv.at(-1));`,
    "main.mjs": `Object.defineProperty(process, "platform", { value: "win32" });
      const { gcloud } = await import("${pathToFileURL(join(ROOT, "dist/infra/deploy/project/gcloud.js"))}");
      console.log(await gcloud(["run", "--source=R&D %TEMP%"]));`,
  });
  chmodSync(join(cwd, "cmd.exe"), 0o755);
  const env = { PATH: cwd, PATHEXT: ".cmd", comspec: join(cwd, "cmd.exe") };
  const { stdout, stderr } = await startNode(["main.mjs"], { cwd, env }).ended;
  expect(stderr).toBe("");
  expect(stdout).toMatch(/gcloud\.cmd" "run" "--source=R&D .*TEMP.*" "--quiet"/);
  expect(stdout).not.toContain("D %TEMP%");
});

it.each([
  ["https://a-{function}.run.app", '"https://a-{function}.run.app"'],
  ["a,b", '"a,b"'],
  ["it's $5", "'it''s $5'"],
  ["User", "User"],
])("prints %s as a word that a Windows shell reads back", (text, word) => {
  expect(windowsWord(text)).toBe(word);
});
