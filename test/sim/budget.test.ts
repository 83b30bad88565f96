import { afterAll, expect, it } from "vitest";
import { Fleet } from "./fleet.ts";

const RATE = 5000;
/** Cases that only `npm run sim:budget` has the time for. */
const slow = (...cases) => (process.env.npm_lifecycle_event === "sim:budget" ? cases : []);
const percent = (part) => `${(100 * part).toFixed(1)}%`;
const report = [];
afterAll(() => console.log(report.join("\n")));

async function steady(workers, rate = RATE, jobs = 1, seconds = 120) {
  const fleet = new Fleet({ writesPerSecond: rate });
  for (let job = 0; job < jobs; job++) fleet.add(workers / jobs, { group: `job${job}` });
  await fleet.run(seconds);
  const figures = {
    peak: fleet.peak() / rate,
    used: fleet.rate(0, seconds) / rate,
    coordination: fleet.coordinationShare,
  };
  const line = Object.entries(figures).map(([name, part]) => `${name} ${percent(part)}`);
  report.push(`${workers} workers, ${jobs} jobs, ${rate}/s: ${line.join(", ")}`);
  return figures;
}

it.each([[1, 1], [2, 1], [5, 1], [20, 4], [50, 1], ...slow([50, 50])])(
  "holds %i workers of %i jobs to the rate, uses it, and coordinates cheaply",
  async (workers, jobs) => {
    const { peak, used, coordination } = await steady(workers, RATE, jobs);
    expect(peak).toBeLessThanOrEqual(1.1);
    expect(used).toBeGreaterThanOrEqual(0.9);
    expect(coordination).toBeLessThanOrEqual(0.02);
  },
);

it.each([
  [1, 100],
  [10, 100],
  [50, 500],
])("holds %i workers to a rate as low as %i", async (workers, rate) => {
  const { peak, used } = await steady(workers, rate);
  expect(peak).toBeLessThanOrEqual(1.1);
  expect(used).toBeGreaterThanOrEqual(0.9);
});

it.each([RATE, ...slow(200_000)])("holds 1,000 workers to a rate of %i", async (rate) => {
  expect((await steady(1000, rate, 10, 60)).peak).toBeLessThanOrEqual(1.1);
});

it.each([
  ["finished", 4],
  ["dead", 12],
])("gives a %s worker's share to the others within %i seconds", async (fate, seconds) => {
  const fleet = new Fleet({ writesPerSecond: 2000 });
  const [one] = fleet.add(2);
  await fleet.run(20);
  one[fate] = true;
  await fleet.run(seconds + 10);
  expect(fleet.rate(20 + seconds, 30 + seconds)).toBeGreaterThan(1800);
  expect(fleet.peak()).toBeLessThanOrEqual(2200);
});

it("shares equally between jobs, however many workers each has and whichever came first", async () => {
  const fleet = new Fleet({ writesPerSecond: RATE });
  fleet.add(16, { group: "big" });
  await fleet.run(20);
  fleet.add(1, { group: "small" });
  await fleet.run(50);
  expect(fleet.rate(30, 70, "small") / RATE).toBeCloseTo(0.5, 1);
  expect(fleet.rate(30, 70, "big") / RATE).toBeCloseTo(0.5, 1);
  expect(fleet.peak()).toBeLessThanOrEqual(1.1 * RATE);
});

it("passes on what a job with a rate of its own leaves", async () => {
  const fleet = new Fleet({ writesPerSecond: RATE });
  fleet.add(1, { group: "slow", rate: 100 });
  fleet.add(8, { group: "fast" });
  await fleet.run(60);
  expect(fleet.rate(10, 60, "slow") / 100).toBeCloseTo(1, 1);
  expect(fleet.rate(10, 60, "fast")).toBeGreaterThan(0.9 * RATE);
});

it("serves foreground writes before jobs", async () => {
  const fleet = new Fleet({ writesPerSecond: 2000 });
  fleet.add(8);
  await fleet.run(20);
  fleet.add(1, { group: "requests", foreground: true, rate: 1500 });
  await fleet.run(40);
  expect(fleet.rate(26, 60, "requests")).toBeGreaterThan(0.95 * 1500);
  expect(fleet.peak()).toBeLessThanOrEqual(2200);
});

it("gives a job the share of a foreground writer soon after that goes idle", async () => {
  const fleet = new Fleet({ writesPerSecond: 1000 });
  const [writer] = fleet.add(1, { group: "requests", foreground: true });
  await fleet.run(21);
  expect(fleet.rate(10, 20, "requests")).toBeGreaterThan(900);
  writer.dead = true;
  fleet.add(1);
  await fleet.run(10);
  expect(fleet.rate(25, 30, "job")).toBeGreaterThan(900);
  expect(fleet.peak()).toBeLessThanOrEqual(1100);
});

it("ramps up by half every five minutes", async () => {
  const fleet = new Fleet({ writesPerSecond: 1000, rampUp: true });
  fleet.add(3);
  await fleet.run(700);
  const rates = [fleet.rate(10, 290), fleet.rate(310, 590), fleet.rate(610, 700)];
  expect(rates.map((rate) => Math.round(rate / 50) * 50)).toEqual([500, 750, 1000]);
});

it("obeys a new rate and the stop switch within five seconds", async () => {
  const fleet = new Fleet({ writesPerSecond: RATE });
  fleet.add(10);
  await fleet.run(20);
  fleet.control({ writesPerSecond: 1000 });
  await fleet.run(20);
  expect(fleet.peak(25)).toBeLessThanOrEqual(1100);
  fleet.control({ writesPerSecond: 3000 });
  await fleet.run(20);
  expect(fleet.rate(45, 55)).toBeGreaterThan(2700);
  fleet.control({ paused: true });
  await fleet.run(20);
  expect(fleet.rate(63, 80)).toBe(0);
});

it.each([
  ["RESOURCE_EXHAUSTED", 1, 2000],
  ...slow(["RESOURCE_EXHAUSTED", 20, 2000], ["RESOURCE_EXHAUSTED", 50, 500]),
  ["UNAVAILABLE", 5, 1000],
  ["DEADLINE_EXCEEDED", 8, 2000],
  ["queues", 8, 2000],
])(
  "backs off from a store that %s, with %i workers and room for %i",
  async (overload, workers, capacity) => {
    const fleet = new Fleet({ writesPerSecond: RATE });
    fleet.add(workers);
    await fleet.run(20);
    Object.assign(fleet, { overload, capacity });
    await fleet.run(180);
    const offered = fleet.offered(50, 200) / capacity;
    fleet.capacity = Infinity;
    await fleet.run(130);
    const goodput = fleet.rate(20, 200) / capacity;
    let recovery = 0;
    while (recovery <= 120 && fleet.rate(200 + recovery, 210 + recovery) < 0.9 * RATE) recovery++;
    report.push(
      `${overload}, ${workers} workers, capacity ${capacity}/s: goodput ${percent(goodput)}, offered ${percent(offered)}, backlog ${Math.round(fleet.backlogMs(50, 200))} ms, full rate after ${recovery} s`,
    );
    expect(goodput).toBeGreaterThanOrEqual(0.8);
    expect(offered).toBeLessThan(1.25);
    expect(fleet.backlogMs(50, 200)).toBeLessThan(1000);
    expect(recovery).toBeLessThanOrEqual(120);
  },
);
