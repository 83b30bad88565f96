import { describe, expect, it, onTestFinished } from "vitest";
import { relayTo } from "../../infra/cli/commands/console.ts";
import { serveHttp } from "../../infra/local/servers/http-server.ts";
import { encodeJavaKey, encodeLegacyKey } from "../../shared/datastore/wire/url-safe-key.ts";
import { AWKWARD, unindexed, vector } from "../support/awkward.ts";
import { button, field, focused, link, sees, tabTo, useBrowser } from "../support/browser.ts";
import { BROWSER } from "../support/chromium.ts";
import { startCli } from "../support/cli.ts";
import { range, useStore } from "../support/stores.ts";
import { startUpkeep } from "../support/upkeep.ts";

const store = useStore();
const ORDERS = range(90, (i) => [["Order", i + 1], { status: i % 3 ? "paid" : "void", n: i }]);
const view = (url, query = {}) => `${url}/console#/data?${new URLSearchParams(query)}`;
const entity = (url, key) => view(url, { key: JSON.stringify(key) });
const keys = (page) => page.locator(".grid td:first-child").allInnerTexts();
const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
const rows = async (table) =>
  (await table.locator("tbody tr").allInnerTexts()).map((row) => row.replace(/\s+/g, " ").trim());

describe.skipIf(!BROWSER)("the console's Data view", () => {
  const open = useBrowser();

  it("picks, sorts, pages, filters and starts a job by keyboard, with the view in the URL", async () => {
    const eu = store.inNamespace("eu");
    await Promise.all([eu.put(ORDERS), store.put(ORDERS)]);
    const page = await open(`${(await startUpkeep(store)).url}/console`);
    const press = (target) => tabTo(page, target).then(() => page.keyboard.press("Enter"));
    const type = (label, text) =>
      tabTo(page, field(page, label)).then(() => page.keyboard.type(text));
    await press(link(page, "Data"));
    await press(link(page, "eu"));
    await heading(page, 'Kinds in namespace "eu"');
    await press(link(page, "Order"));
    await press(button(page, "n"));
    await page.locator("[aria-sort=ascending]").waitFor();
    await page.keyboard.press("Enter");
    await link(page, "90").waitFor();
    expect(await focused(page)).toBe("button: n");
    await press(button(page, "Next"));
    await link(page, "65").waitFor();
    expect(await focused(page)).toBe("button: Next");
    await press(button(page, "Previous"));
    await link(page, "90").waitFor();
    await page.goBack();
    await page.reload();
    await button(page, "First page").waitFor();
    expect(await keys(page)).toEqual(range(25, (i) => String(65 - i)));

    await press(button(page, "Add condition"));
    await type("Property", "n");
    await tabTo(page, field(page, "Is"));
    await page.keyboard.press("ArrowDown");
    await page.keyboard.press("ArrowDown");
    await type("Value", "3\n");
    await sees(page, "3 entities.");
    expect([await keys(page), await focused(page)]).toEqual([["3", "2", "1"], "input: "]);
    await press(button(page, "Count"));
    await sees(page, "3 in all");

    await press(button(page, "Start a job on these"));
    await press(button(page, "Dry run"));
    await press(button(page, "Run for real"));
    expect((await store.ids("Order", {}, "eu")).length).toBe(90);
    await press(button(page, "Start the job"));
    await sees(page, "Order: 3 deleted");
    expect(await store.ids("Order", {}, "eu")).toEqual(range(87, (i) => i + 4));
    expect(await store.dump()).toEqual(ORDERS);
  });

  it("shows each value with its type, index flag and meaning", async () => {
    await store.put([[["Item", 1], { ...AWKWARD, near: vector(1, 0.5) }]]);
    const page = await open(entity((await startUpkeep(store)).url, ["Item", 1]));
    await sees(page, "wholeDouble");
    expect(await rows(page)).toEqual(
      expect.arrayContaining([
        "wholeDouble 7.0 double indexed",
        "integer 7 integer indexed",
        "big 9007199254740993 integer indexed",
        "micros 2026-01-02T03:04:05.123456Z timestamp indexed",
        'digits "007" string indexed',
        'empty "" string indexed',
        "nothing null null indexed",
        "zipped 4 bytes, in base64 AAEC/w== blob meaning 22, compressed blob unindexed",
        "near 2 values list meaning 31, vector unindexed",
        "[0] a string indexed",
        "[1] b string unindexed",
        "keyed Part 5, with 1 property entity indexed",
        "$odd 1 integer indexed",
        "where 59.9, 10.7 point indexed",
        'abroad User u1 in namespace "other" key indexed',
      ]),
    );
  });

  it("follows references, children and parents, and shows history with the latest first", async () => {
    const big = { $int: "9007199254740993" };
    await store.inNamespace("eu").put([[["Shop", "oslo"], { city: "Oslo" }]]);
    await store.put([
      ...range(30, (i) => [["User", big, "Cart", i + 1]]),
      [
        ["User", big, "Order", 7],
        { buyer: big, shop: { $key: { namespace: "eu", path: ["Shop", "oslo"] } } },
      ],
      [["User", big, "Wish", 1]],
    ]);
    const kinds = { User: { history: true }, Order: { references: { buyer: { kind: "User" } } } };
    const upkeep = await startUpkeep(store, { config: { kinds } });
    for (const n of range(12))
      await upkeep.post("/entities:write", {
        writes: [{ put: { key: ["User", big], properties: { n } } }],
      });
    const page = await open(entity(upkeep.url, ["User", big]));
    await sees(page, "n: 11");
    const history = page.locator(".card", { hasText: "History" });
    expect((await rows(history))[0]).toMatch(/^\d{4}-\S+Z updated n: 10 n: 11$/);
    await button(page, "Next").click();
    await sees(page, "created");
    expect(await link(page, "Wish 1").count()).toBe(1);

    await link(page, "Order 7").click();
    await link(page, big.$int).click();
    await heading(page, `User ${big.$int}`);
    await page.goBack();
    await page.getByRole("link", { name: "Shop oslo" }).click();
    await sees(page, /^Oslo$/);
    await page.goBack();
    await link(page, `User ${big.$int}`).click();
    await link(page, "Every Cart under it").click();
    await button(page, "Start a job on these").click();
    await button(page, "Dry run").click();
    await sees(page, "Cart: 30 would be deleted");
    await page.goto(entity(upkeep.url, ["User", big, "Cart", 2]));
    await button(page, "Start a job on it").click();
    await button(page, "Dry run").click();
    await sees(page, "Cart: 1 would be deleted");
  });

  it("goes to a pasted key in its own namespace, and says what is wrong with a bad one", async () => {
    const [eu, us] = ["eu", "us"].map((name) => store.inNamespace(name));
    for (const each of [store, eu, us])
      await each.put([[["User", 1], { home: `in:${each.home.namespaceId}.` }]]);
    const page = await open(view((await startUpkeep(store)).url, { namespace: "us" }));
    const foreign = store.elsewhere("other");
    for (const [key, expected] of [
      ['["User", 1]', "in:us."],
      [` ${encodeLegacyKey(eu.key(["User", 1]))} `, "in:eu."],
      [encodeJavaKey(store.key(["User", 1])), "in:."],
      ['["User", 2]', "No entity has this key"],
      [encodeLegacyKey(foreign.key(["User", 1])), `of the project "${foreign.target.projectId}"`],
      [encodeLegacyKey(eu.key(["User", 2])), "No entity has this key"],
      ["[User, 1]", "write a list like"],
    ]) {
      await field(page, "Go to a key").fill(key);
      await page.keyboard.press("Enter");
      await sees(page, expected);
    }
    expect(await page.getByRole("alert").innerText()).toContain('"[User, 1]" is not a key');
  });

  it("offers a missing index's entry, or a scan with its cost", async () => {
    await store.put(ORDERS);
    const { url } = await startUpkeep(store, { config: { prices: { reads: 100 } } });
    const where = '["status","=","void","auto"]';
    const page = await open(view(url, { kind: "Order", where, orderBy: "-n" }), {
      permissions: ["clipboard-read", "clipboard-write"],
    });
    await sees(page, "about 90 reads, or 0.09 USD");
    await button(page, "Copy the entry").click();
    await sees(page, "Copied");
    expect(await page.evaluate(() => navigator.clipboard.readText())).toBe(
      '- kind: Order\n  properties:\n  - name: status\n  - name: "n"\n    direction: desc\n',
    );
    await button(page, "Scan").click();
    await link(page, "88").waitFor();
    expect(await keys(page)).toEqual(range(25, (i) => String(88 - 3 * i)));
  });

  it("says why a mistaken selection finds nothing", async () => {
    await store.put(ORDERS);
    const page = await open(view((await startUpkeep(store)).url, { kind: "Ordr" }));
    expect(await page.locator(".notice").innerText()).toContain('"Order"');
  });

  it("shows no selection for an address whose condition was cut short", async () => {
    await store.put(ORDERS);
    const page = await open(
      view((await startUpkeep(store)).url, { kind: "Order", where: '["n","<' }),
    );
    await sees(page, "This address is damaged");
    expect(await button(page, "Start a job on these").count()).toBe(0);
  });

  it("lays out only a part of a megabyte or of 1,000 properties", async () => {
    const many = Object.fromEntries(range(1000, (i) => [`p${1000 + i}`, i]));
    await store.put([
      [["Big", 1], { text: unindexed("x".repeat(1_000_000)) }],
      [["Big", 2], { ...many, list: range(10_000) }],
    ]);
    const page = await open(view((await startUpkeep(store)).url, { kind: "Big" }));
    const size = () => page.evaluate(() => document.querySelector("main").innerHTML.length);
    await sees(page, "20 of 1,002 properties");
    expect(await size()).toBeLessThan(100_000);
    await field(page, "Columns").fill("p1999, list");
    await page.keyboard.press("Enter");
    await sees(page, "[0, 1, 2,");
    await link(page, "1").click();
    await button(page, "Show more (999,500 characters left)").click();
    await sees(page, "979,500 characters left");
    expect(await size()).toBeLessThan(100_000);
    await page.goBack();
    await link(page, "2").click();
    await page.getByRole("button", { name: /^list/ }).click();
    await sees(page, "10,901 rows left");
    expect(await size()).toBeLessThan(100_000);
    await field(page, "Find a property").fill("p1999");
    await sees(page, /^p1999$/);
    expect(await rows(page)).toEqual(["p1999 999 integer indexed"]);
  });

  it("keeps stored markup as text, in the page and the URL, within the width of a phone", async () => {
    const text = `<img src=x onerror=alert(1)>&#/?%${"w".repeat(40)}`;
    await store.put([
      [[text, text], { [text]: text, self: { $key: [text, text] } }],
      [[text, text, text, 1]],
    ]);
    const page = await open(view((await startUpkeep(store)).url), {
      viewport: { width: 360, height: 700 },
    });
    for (const [name, title] of [
      [text, text],
      [text, `${text} ${text}`],
      [`${text} 1`, `${text} 1`],
    ]) {
      await link(page, name).click();
      await heading(page, title);
      const found = await page.evaluate(() => [
        document.querySelectorAll("main img").length,
        document.documentElement.scrollWidth,
      ]);
      expect(found).toEqual([0, 360]);
    }
  });

  it("reads through `upkeep console`, with no deployment", async () => {
    await store.put(ORDERS);
    const run = startCli(["console", "--project", store.target.projectId], {
      env: { DATASTORE_EMULATOR_HOST: store.host },
    });
    const [, url] = await run.says(/at (\S+)\/console/);
    const page = await open(entity(url, ["Order", 2]));
    await sees(page, "It has none.");
    expect(await rows(page)).toEqual(["n 1 integer indexed", "status paid string indexed"]);
    run.child.kill("SIGINT");
    await run.ended;
  });

  it("shows no entity to a caller who may call only the jobs function", async () => {
    await store.put(ORDERS);
    const upkeep = await startUpkeep(store);
    const send = async (request) => {
      const [, name, route] = /^\/(\w+)(.*)/.exec(request.url.slice(upkeep.url.length));
      return name === "jobs"
        ? fetch(upkeep.url + route, request)
        : new Response("", { status: 403 });
    };
    const relay = await serveHttp(relayTo({ url: `${upkeep.url}/{function}`, send }), 0);
    onTestFinished(relay.close);
    const page = await open(view(`http://${relay.host}`, { kind: "Order" }));
    await sees(page, "You may not call the entities function");
    expect(await keys(page)).toEqual([]);
  });
});
