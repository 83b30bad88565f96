import { describe, expect, it } from "vitest";
import { at } from "../support/awkward.ts";
import { button, field, sees, useBrowser } from "../support/browser.ts";
import { BROWSER } from "../support/chromium.ts";
import { range, useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const store = useStore();
const isIn = (page, state) => page.getByRole("status").getByText(state).waitFor();

describe.skipIf(!BROWSER)("the console", () => {
  const open = useBrowser();

  it("starts a job from the form, and pauses, resumes and undoes it", async () => {
    const rows = range(400, (i) => [["Order", i + 1], { status: i % 4 ? "void" : "paid", n: i }]);
    await store.put(rows);
    const upkeep = await startUpkeep(store);
    const page = await open(upkeep.url);
    await page.getByRole("link", { name: "New job" }).click();
    await field(page, "Kind").fill("Order");
    await button(page, "Add condition").click();
    await field(page, "Property").fill("status");
    await field(page, "Value").fill("void");
    await page.keyboard.press("Enter");

    await button(page, "Run for real").waitFor();
    await sees(page, "Order: 300 would be deleted");
    await sees(page, 'status: "void"');
    expect(await page.locator(".card", { hasText: "The real run" }).innerText()).toMatch(
      /Deletes\s+300\s+Price\s+0\.0\d+ USD/,
    );
    expect(await store.dump()).toEqual(rows);
    await button(page, "Run for real").press("Enter");
    await field(page, "Entities a second").fill("5");
    await button(page, "Start the job").click();

    await sees(page, "Held to its rate of 5/s");
    await button(page, "Pause").click();
    await isIn(page, "paused");
    const [job] = (await upkeep.get("/jobs")).jobs;
    expect([job.state, (await store.dump()).length]).toEqual(["paused", 400 - job.counts.changed]);
    await button(page, "Change rate").click();
    await field(page, "Entities a second").fill("");
    await page.keyboard.press("Enter");
    await button(page, "Resume").click();
    await isIn(page, "done");
    expect(await store.dump()).toEqual(rows.filter(([, { status }]) => status === "paid"));

    await button(page, "Undo").click();
    await button(page, "Start the undo").click();
    await sees(page, `Undo of ${job.id}`);
    await isIn(page, "done");
    expect(await store.dump()).toEqual(rows);
    await page.getByRole("link", { name: job.id }).click();
    await sees(page, "Undone by");
  });

  it("compares two kinds, and moves one to the other", async () => {
    await store.put([
      [["Client", 1], { n: 1 }],
      [["Customer", 1], { n: 2 }],
    ]);
    const page = await open(`${(await startUpkeep(store)).url}/console#/new`);
    await field(page, "Job").selectOption("diff");
    await field(page, "Kind").fill("Client");
    await field(page, "To kind").fill("Customer");
    await button(page, "Start the diff").click();
    await sees(page, "0 same · 1 different · 0 missing · 0 extra");

    await page.getByRole("link", { name: "Jobs" }).click();
    await page.getByRole("link", { name: "New job" }).click();
    await field(page, "Job").selectOption("copy");
    await field(page, "If one is there and differs").selectOption("replace");
    await page.getByLabel("Move: delete each entity").check();
    await button(page, "Dry run").click();
    await button(page, "Run for real").click();
    expect(await page.getByRole("dialog").innerText()).toMatch(
      /1 entity to move.*deletes the originals: 1 of Client.*overwrites each Customer that/s,
    );
    await button(page, "Start the job").click();
    await sees(page, "Client: 1 deleted");
    expect(await store.dump()).toEqual([[["Customer", 1], { n: 1 }]]);
  });

  it("marks a job that has warnings, and repeats them before the real run", async () => {
    await store.put([[["Item", 1], { t: 1_790_000_000 }]]);
    const page = await open(`${(await startUpkeep(store)).url}/console#/new`);
    await field(page, "Job").selectOption("prune");
    await field(page, "Kind").fill("Item");
    await field(page, "Time property").fill("t");
    await field(page, "Stored as").selectOption("epoch-millis");
    await button(page, "Dry run").click();
    await isIn(page, "1 warning");
    await sees(page, '"t" looks like seconds');
    await button(page, "Run for real").click();
    expect(await page.getByRole("dialog").innerText()).toContain('"t" looks like seconds');
    await button(page, "Back").click();
    await page.getByRole("link", { name: "Jobs" }).click();
    await page.locator("td", { hasText: "1 warning" }).waitFor();

    await page.getByRole("link", { name: "New job" }).click();
    await page.getByLabel("Also take numbers that look to be in another unit").check();
    await button(page, "Dry run").click();
    await sees(page, "Item: 1 would be deleted");
  });

  it("says what to do with an empty database, and stops and starts the budget", async () => {
    const upkeep = await startUpkeep(store);
    const page = await open(`${upkeep.url}/console`);
    await sees(page, "upkeep import");
    for (const name of ["Schedules", "Aggregates", "Counters"]) {
      await page.getByRole("link", { name }).press("Enter");
      await sees(page, `No ${name.toLowerCase()} yet`);
    }
    await page.getByRole("link", { name: "Budget" }).click();
    await upkeep.call("PATCH", "/throttle", { writesPerSecond: 300 });
    await sees(page, "Set by hand");
    await button(page, "Change rate").click();
    expect(await field(page, "Writes a second").inputValue()).toBe("300");
    await button(page, "Back").click();
    await button(page, "Stop everything").click();
    await button(page, "Switch on").waitFor();
    await store.put([[["Item", 1]]]);
    const id = await upkeep.start({ type: "delete", kind: "Item", all: true });
    await page.getByRole("link", { name: "Jobs" }).click();
    await sees(page, "Stopped by the throttle's switch");
    await page.getByRole("link", { name: "Switch them on" }).click();
    await button(page, "Switch on").click();
    expect((await upkeep.finish(id)).counts.changed).toBe(1);
  });

  it("refuses a value that could be misread, and shows what the API refuses", async () => {
    const upkeep = await startUpkeep(store);
    const page = await open(`${upkeep.url}/console#/new`);
    await field(page, "Kind").fill("Order");
    await button(page, "Add condition").click();
    await field(page, "Property").fill("at");
    await field(page, "Is").selectOption("!=");
    await field(page, "Value").fill("10001");
    await button(page, "Dry run").click();
    await sees(page, "is text or a number");
    await field(page, "Value").fill("2026-01-31");
    await button(page, "Dry run").click();
    await sees(page, "is text or a time");
    await field(page, "Read as").selectOption("time");
    await field(page, "Keep undo data for").fill("7 dys");
    await button(page, "Dry run").click();
    await sees(page, '"7 dys" is not a duration');
    expect((await upkeep.get("/jobs")).jobs).toEqual([]);
  });

  it("shows users' text as text in every view, within the width of a phone", async () => {
    const text = `<img src=x onerror=alert(1)>&#/?${"w".repeat(80)}`;
    const time = at("2026-01-31T00:00:00Z");
    await store.put([[[text, text], { [text]: text, time, group: text }]]);
    const job = { type: "backfill", kind: text, convert: { [text]: "integer" } };
    const totals = { kind: text, groupBy: ["group"], measures: { n: ["count"] } };
    const upkeep = await startUpkeep(store, {
      config: {
        schedules: { nightly: { cron: "0 3 * * *", job } },
        aggregates: { daily: { ...totals, time: "time", every: "day" }, overall: totals },
      },
    });
    await upkeep.post(`/counters/${encodeURIComponent(text)}:increment`, {});
    const jobs = await Promise.all(
      [
        job,
        { type: "delete", kind: text, all: true, dryRun: true },
        { type: "audit", kind: text },
      ].map(upkeep.run),
    );
    const page = await open(`${upkeep.url}/console`, { viewport: { width: 360, height: 700 } });
    for (const [view, place] of [
      ["jobs", "td"],
      ...jobs.map(({ id }) => [`jobs/${id}`, "td"]),
      ["new", "small"],
      ["schedules", "td"],
      ["aggregates", ".u-legend"],
      ["counters", "td"],
    ]) {
      await page.goto(`${upkeep.url}/console?${view}#/${view}`);
      await page.locator(place, { hasText: text }).first().waitFor();
      const found = await page.evaluate(() => [
        document.querySelectorAll("main img").length,
        document.documentElement.scrollWidth,
      ]);
      expect([view, ...found]).toEqual([view, 0, 360]);
    }
  });
});
