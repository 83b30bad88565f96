import { setTimeout } from "node:timers/promises";

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(probe, what = "a condition") {
  const deadline = Date.now() + 100_000;
  // Each probe costs CPU that the thing being waited for could use.
  for (let ms = 10; Date.now() < deadline; ms = Math.min(1.3 * ms, 150)) {
    const result = await probe();
    if (result) return result;
    await setTimeout(ms);
  }
  throw new Error(`gave up waiting for ${what}`);
}
