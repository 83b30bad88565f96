import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { BROWSER } from "./chromium.ts";

const QUIET = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"];

export const button = (page, name) => page.getByRole("button", { name, exact: true });
export const link = (page, name) => page.getByRole("link", { name, exact: true });
export const field = (page, label) =>
  page.getByLabel(label, { exact: true }).filter({ visible: true });
export const sees = (page, text) =>
  page.getByText(text).filter({ visible: true }).first().waitFor();
export const focused = (page) =>
  page.evaluate(() => `${document.activeElement.localName}: ${document.activeElement.textContent}`);

/** Presses Tab until `target` has the focus, as someone without a mouse does. */
export async function tabTo(page, target) {
  await target.waitFor();
  for (let presses = 0; presses < 200; presses++) {
    const key = await target.evaluate((element) => {
      const from = document.activeElement;
      const isBehind = from.compareDocumentPosition(element) & Node.DOCUMENT_POSITION_PRECEDING;
      return element !== from && (isBehind ? "Shift+Tab" : "Tab");
    });
    if (!key) return;
    await page.keyboard.press(key);
  }
  throw new Error(`Tab does not reach ${target}`);
}

/** Gives what opens a page. Its test fails on any script error, breach of the policy or outside request. */
export function useBrowser() {
  let browser;
  beforeAll(async () => {
    const { chromium } = await import("playwright-core");
    browser = await chromium.launch({ executablePath: BROWSER, args: QUIET });
  });
  afterAll(() => browser?.close());
  return async (url, options) => {
    const page = await browser.newPage(options);
    const faults = [];
    page.setDefaultTimeout(60_000);
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (line) => /Policy|Trusted/.test(line.text()) && faults.push(line.text()));
    page.on("request", (request) => {
      if (new URL(request.url()).origin !== new URL(url).origin) faults.push(request.url());
    });
    onTestFinished(async () => {
      await page.close();
      expect(faults).toEqual([]);
    });
    await page.goto(url);
    return page;
  };
}
