import { describe, expect, it } from "vitest";
import { button, focused, link, sees, tabTo, useBrowser } from "../support/browser.ts";
import { gate } from "../support/calls.ts";
import { BROWSER } from "../support/chromium.ts";
import { range, useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const store = useStore();

describe.skipIf(!BROWSER)("the console, on what has run", () => {
  const open = useBrowser();

  it("lists migrations, with links to their jobs and back", async () => {
    await store.put([[["User", 1], { age: "old" }]]);
    const migrations = {
      "001-plan": { type: "backfill", kind: "User", defaults: { plan: "free" } },
      "002-age": { type: "backfill", kind: "User", convert: { age: "integer" } },
      "003-clear": { type: "delete", kind: "Client", all: true },
    };
    const upkeep = await startUpkeep(store, { config: { migrations } });
    await upkeep.post("/migrations:run", {});
    const page = await open(`${upkeep.url}/console#/migrations`);
    await page.locator(".card > .heading .failed").waitFor();
    expect(await page.locator(".card > .heading").allTextContents()).toEqual([
      "001-plandone",
      "002-agefailed",
      "003-clearpending",
    ]);
    await sees(page, "Left to do: delete Client.");
    await tabTo(page, link(page, "Backfill User").first());
    await page.keyboard.press("Enter");
    await sees(page, "User: 1 written");
    await link(page, "001-plan").click();
    await sees(page, "003-clear");
  });

  it("runs a dry run for real once, from however many tabs", async () => {
    await store.put([[["Item", 1], { n: 1 }]]);
    const upkeep = await startUpkeep(store);
    const { id } = await upkeep.run({
      type: "backfill",
      kind: "Item",
      set: { n: 2 },
      dryRun: true,
    });
    await upkeep.run({ type: "backfill", kind: "Item", set: { n: 3 } });
    const tabs = await Promise.all(range(2, () => open(`${upkeep.url}/console#/jobs/${id}`)));
    for (const tab of tabs) await button(tab, "Run for real").click();
    for (const tab of tabs) {
      await button(tab, "Start the job").click();
      await sees(tab, "Item: 1 written");
    }
    expect((await upkeep.get("/jobs")).jobs.length).toBe(3);
    const [page, other] = tabs;
    await page.goBack();
    await page.reload();
    await link(page, "See the real run").waitFor();
    expect(await button(page, "Run for real").count()).toBe(0);
    await link(page, "See the real run").click();
    await page.waitForURL(other.url());
    await page.goBack();
    await button(page, "Dry run again").click();
    await button(page, "Run for real").waitFor();
  });

  it("shows how a schedule's job ended, with its warnings", async () => {
    await store.put([[["Item", 1], { t: 1_790_000_000, n: "x" }]]);
    const prune = {
      type: "prune",
      kind: "Item",
      property: "t",
      format: "epoch-millis",
      olderThan: "1d",
    };
    const schedules = {
      warned: { cron: "0 3 * * *", job: prune },
      broken: {
        cron: "0 3 * * *",
        job: { type: "backfill", kind: "Item", convert: { n: "integer" } },
      },
    };
    const upkeep = await startUpkeep(store, { config: { schedules } });
    for (const name of Object.keys(schedules))
      await upkeep.finish((await upkeep.post(`/schedules/${name}:run`, {})).body.job);
    const page = await open(`${upkeep.url}/console#/schedules`);
    const row = (hasText) => page.locator("tr", { hasText }).innerText();
    expect(await row("warned")).toMatch(/done 1 warning.*looks like seconds/s);
    expect(await row("broken")).toContain("failed");
  });

  it("keeps the focus while a list is refreshed and paged, and when its button goes", async () => {
    await store.put([[["Item", 1]]]);
    const upkeep = await startUpkeep(store);
    const audit = (kind) => upkeep.run({ type: "audit", kind });
    for (const i of range(21)) await audit(`K${i}`);
    const page = await open(`${upkeep.url}/console#/jobs`);
    await tabTo(page, link(page, "Audit K20"));
    await audit("Latest");
    await sees(page, "Audit Latest");
    expect(await focused(page)).toBe("a: Audit K20");
    await tabTo(page, button(page, "Next"));
    await page.keyboard.press("Enter");
    await link(page, "Audit K0").waitFor();
    expect(await focused(page)).toBe("button: Next");

    const held = gate();
    upkeep.onPage((_, proceed) => held.then(proceed));
    const id = await upkeep.start({ type: "delete", kind: "Item", all: true });
    await page.goto(`${upkeep.url}/console#/jobs/${id}`);
    await tabTo(page, button(page, "Pause"));
    held.open();
    await sees(page, "Item: 1 deleted");
    await button(page, "Pause").waitFor({ state: "detached" });
    expect(await focused(page)).toBe("h1: Delete Item");
  });
});
