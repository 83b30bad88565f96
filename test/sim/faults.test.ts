import { beforeAll, describe, expect, it } from "vitest";
import { range } from "../support/stores.ts";
import { playable, playedBy } from "./faults/coverage.ts";
import { SABOTAGES } from "./faults/sabotage.ts";
import { simulate } from "./faults/simulate.ts";
import { STORIES } from "./faults/stories/index.ts";
import { SNAPSHOTS } from "./faults/stories/upgrade.ts";
import { FAULT_NAMES } from "./faults/weather.ts";

const SEEDS = 8 * Object.keys(STORIES).length;
const MAX_SEEDS_TO_FIND = 600;
const TIMEOUT_MS = 600_000;

/** The runs of seeds 1 to `count`, without their logs. */
async function play(count, among) {
  const runs = [];
  for (const seed of range(count, (i) => i + 1))
    runs.push({ ...(await simulate(seed, {}, among)), seed, lines: [] });
  return runs;
}

const failuresOf = (runs) =>
  runs.flatMap(({ seed, broken: [first] }) => (first ? { seed, ...first } : []));

describe(`the fault simulator's first ${SEEDS} seeds`, () => {
  let runs;
  beforeAll(async () => {
    runs = await play(SEEDS);
  }, TIMEOUT_MS);

  it("break no promise", () => {
    expect(failuresOf(runs), "see one with: npm run sim -- SEED").toEqual([]);
  });

  it("have every story and every fault", () => {
    const met = new Set(
      runs.flatMap(({ played, struck }) => [...played.names, ...Object.keys(struck)]),
    );
    expect([...met].sort()).toEqual([...Object.keys(STORIES), ...FAULT_NAMES].sort());
  });

  it("play every type of job, every field of its spec and every setting", () => {
    const played = new Set(runs.flatMap((run) => playedBy(run.played)));
    expect(playable()).toEqual(
      expect.arrayContaining([
        "doctor",
        "copy.existing=keep",
        "config.kinds.*.unique",
        "backfill.convert.*=double",
        "config.aggregates.*.measures.*.0=avg",
        "config.migrations.*.*.type",
        "write.writes.*.create",
      ]),
    );
    expect(playable().filter((name) => !played.has(name))).toEqual([]);
  });

  it("read ahead in jobs of many sorts", () => {
    const specs = runs.flatMap(({ played }) => played.readAhead);
    const sortOf = ({ type, move, transform }) =>
      [type, move && "move", transform && "transform"].filter(Boolean).join(" ");
    expect([...new Set(specs.map(sortOf))]).toEqual(
      expect.arrayContaining([
        "delete",
        "prune",
        "backfill",
        "backfill transform",
        "copy",
        "copy move",
        "copy transform",
      ]),
    );
  });

  it("await transforms in several stories", () => {
    const alone = runs.filter(({ played }) => played.asyncCalls > 0 && played.names.length === 1);
    expect(alone.map(({ played }) => played.names[0])).toEqual(
      expect.arrayContaining(["transform", "strict", "rivals", "migrations"]),
    );
  });

  it("split shards that came from splits", () => {
    const depths = runs.map(({ played }) => played.deepestSplit);
    expect(depths).toEqual(expect.arrayContaining([0, 1, 2]));
  });
});

describe("the fault simulator", { timeout: TIMEOUT_MS }, () => {
  it("finishes every job that the last release left", async () => {
    const runs = await play(SNAPSHOTS.length, ["upgrade"]);
    expect(failuresOf(runs), "see one with: SIM_STORIES=upgrade npm run sim -- SEED").toEqual([]);
    expect(new Set(runs.map(({ played }) => played.variant)).size).toBe(SNAPSHOTS.length);
  });

  it.each([
    ["daily", 195, "a page whose reply is lost"],
    ["daily", 159, "shards that wait for the rate and for the day"],
  ])("finds no broken promise in the story %s with seed %i, for %s", async (story, seed) => {
    expect((await simulate(seed, {}, [story])).broken).toEqual([]);
  });

  it.each([
    [2126, "a limit on requests in entity-group mode"],
    [4989, "a write of doctor's that lands late"],
    [6029, "a write of doctor's that lands after its delete"],
    [6829, "a diff with another project that takes a lock"],
    [8003, "two shards in one entity group"],
    [10792, "a page that follows its job's failure"],
    [16151, "two shards that claim the same value, with just enough of maxEntities"],
    [16559, "doctor's trial job under an onChange"],
    [17065, "an aggregate's commit that fails twice"],
    [17226, "a refused commit that takes longer to pay for than a slice waits"],
    [20809, "more jobs than a low rate can pay the claims of"],
    [2333, "an entity that keeps changing in entity-group mode"],
  ])("finds no broken promise in seed %i, for %s", async (seed) => {
    expect((await simulate(seed)).broken).toEqual([]);
  });

  it("replays a seed exactly", async () => {
    const [first, other, again] = [await simulate(6), await simulate(7), await simulate(6)];
    expect([again.trace, again.lines]).toEqual([first.trace, first.lines]);
    expect(other.lines).not.toEqual(first.lines);
  });

  it("replays a seed exactly that awaits its transforms and reads ahead", async () => {
    const [first, again] = [await simulate(70), await simulate(70)];
    expect(first.played.asyncCalls).toBeGreaterThan(0);
    expect(first.played.readAhead).not.toEqual([]);
    expect([again.trace, again.lines]).toEqual([first.trace, first.lines]);
  });

  it.each(SABOTAGES)("notices when %s", async (_, report, sabotage, among = undefined) => {
    let found;
    for (let seed = 1; seed <= MAX_SEEDS_TO_FIND && !found; seed++)
      found = (await simulate(seed, sabotage, among)).broken
        .map(({ promise, how }) => `${promise}: ${how}`)
        .find((each) => report.test(each));
    expect(found).toMatch(report);
  });
});
