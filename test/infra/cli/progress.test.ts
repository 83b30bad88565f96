import { expect, it } from "vitest";
import { Progress } from "../../../infra/cli/terminal/progress.ts";
import { counts } from "../../support/upkeep.ts";

function shown(screen, total) {
  const written = [];
  const progress = new Progress({ ...screen, write: (text) => written.push(text) });
  for (const second of [0, 1, 2]) {
    progress.show(
      { state: "running", counts: counts(second * 1000), total, shards: { open: 1 } },
      second * 1000,
    );
  }
  return written;
}

it("redraws a bar with what is done, the rate and the time left on a terminal", () => {
  expect(shown({ isTTY: true }, 8000).at(-1)).toBe(
    `\r${"█".repeat(6)}${"░".repeat(18)} 2,000 of 8,000, 1,000/s, 6s left\x1b[K`,
  );
});

it("prints plain lines now and then elsewhere, also without a total", () => {
  expect(shown({})).toEqual(["0 scanned\n", "2,000 scanned, 1,000/s\n"]);
});
