import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith, ROOT, startDev } from "../support/cli.ts";
import { shell, stepsOf } from "../support/docs.ts";

/** Blanks what differs from run to run. The orders' own times, all in 2025, must match. */
function comparable(output) {
  return output
    .replace(/\b[a-z0-9]{16}\b/g, "ID")
    .replace(/\b(?!2025)\d{4}-\d\d-\d\dT[\d:.]+Z/g, "TIME")
    .replace(/127\.0\.0\.1:\d+/g, "HOST")
    .replace(/, by (?!the schedule).*/g, ", by USER")
    .replace(/\d+ reads, \d+ writes(, \d+ deletes) \(.* USD\)/g, "BILLED$1");
}

it("prints what the walk-through shows, step by step", async () => {
  const cwd = folderWith();
  const [install, ...steps] = stepsOf(readFileSync(join(ROOT, "docs", "walkthrough.md"), "utf8"));
  // `npm run test:package` tests a real installation.
  expect(install.commands).toContain("npm install");
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(ROOT, join(cwd, "node_modules", "datastore-upkeep"));

  let stack;
  let jobId;
  for (const { commands, output } of steps) {
    if (commands === "npx upkeep dev\n") {
      stack?.child.kill("SIGINT");
      await stack?.ended;
      stack = await startDev([], { cwd });
      expect(comparable(stack.stdout)).toContain(comparable(output));
      continue;
    }
    const printed = await shell(commands.replace("JOB_ID", jobId), { cwd, url: stack?.url });
    expect(comparable(printed), commands).toBe(comparable(output));
    jobId = /upkeep jobs undo (\w+)/.exec(printed)?.[1] ?? jobId;
  }
  expect(jobId).toBeDefined();
});

it("runs the README's examples on an empty database", async () => {
  const [{ commands }] = stepsOf(
    readFileSync(join(ROOT, "README.md"), "utf8").split("## Try it")[1],
  );
  const { url } = await startDev(["--memory"]);
  expect(await shell(commands, { cwd: folderWith(), url })).toContain("Task: 2 deleted");
});
