import { describe, expect, it } from "vitest";
import { range } from "../support/stores.ts";
import { SABOTAGES } from "./faults/sabotage.ts";
import { simulate } from "./faults/simulate.ts";
import { STORIES } from "./faults/stories/index.ts";
import { FAULT_NAMES } from "./faults/weather.ts";

const SEEDS = 200;
const MAX_SEEDS_TO_FIND = 300;

describe("the fault simulator", { timeout: 600_000 }, () => {
  it(`finds no broken promise in ${SEEDS} seeds, which have every story and every fault`, async () => {
    const met = new Set();
    for (const seed of range(SEEDS, (i) => i + 1)) {
      const { broken, names, struck } = await simulate(seed);
      expect(broken, `see it with: npm run sim -- ${seed}`).toEqual([]);
      for (const name of [...names, ...Object.keys(struck)]) met.add(name);
    }
    expect([...met].sort()).toEqual([...Object.keys(STORIES), ...FAULT_NAMES].sort());
  });

  it.each([
    [2474, "a range that turns hot twice"],
    [2639, "a prune by count that reads an entity under a lock"],
    [6219, "a rollback that is refused"],
    [6688, "an entity that keeps changing in a hot range"],
  ])("finds no broken promise in seed %i, which has %s", async (seed) => {
    expect((await simulate(seed)).broken).toEqual([]);
  });

  it("replays a seed exactly", async () => {
    const [first, other, again] = [await simulate(6), await simulate(7), await simulate(6)];
    expect(again).toEqual(first);
    expect(other.lines).not.toEqual(first.lines);
  });

  it.each(SABOTAGES)("notices when %s", async (_, promise, sabotage, among = undefined) => {
    let found;
    for (let seed = 1; seed <= MAX_SEEDS_TO_FIND && !found; seed++)
      found = (await simulate(seed, sabotage, among)).broken.find(
        (each) => each.promise === promise,
      );
    expect(found).toMatchObject({ promise });
  });
});
