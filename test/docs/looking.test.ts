import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { folderWith, ROOT, startDev } from "../support/cli.ts";
import { sectionOf, shell, stepsOf } from "../support/docs.ts";

it("prints what the page on looking at data shows", async () => {
  const { url } = await startDev(["--memory"]);
  const cwd = folderWith();
  const [orders] = stepsOf(sectionOf("walkthrough.md", "3. Import some orders"));
  await shell(orders.commands, { cwd, url });
  const steps = stepsOf(readFileSync(join(ROOT, "docs", "looking.md"), "utf8"));
  for (const { commands, output } of steps) {
    // The last key is another project's, which the local stack would refuse.
    const target = commands.includes("upkeep key") ? undefined : url;
    expect(await shell(commands, { cwd, url: target }), commands).toBe(output);
  }
  expect(steps).toHaveLength(4);
});
