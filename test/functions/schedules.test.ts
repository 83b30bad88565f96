import { expect, it, onTestFinished } from "vitest";
import { adminClients } from "../../infra/deploy/resources/clients.ts";
import { configSchema } from "../../shared/config/schema.ts";
import { validate } from "../../shared/input/validate.ts";
import { DAY, stamp } from "../support/aggregates.ts";
import { fault } from "../support/calls.ts";
import { cli } from "../support/cli.ts";
import { range, useStore } from "../support/stores.ts";
import { counts, startUpkeep } from "../support/upkeep.ts";
import { until } from "../support/wait.ts";

const store = useStore();
const job = { type: "prune", kind: "Item", property: "at", olderThan: "1d" };
const config = { schedules: { yearly: { cron: "0 3 29 2 *", timeZone: "Europe/Oslo", job } } };
const tick = async (upkeep, atMs) =>
  (
    await upkeep.post(
      "/cron",
      { schedule: "yearly" },
      { "X-CloudScheduler-ScheduleTime": new Date(atMs).toISOString() },
    )
  ).body;
const daysOld = (...ages) =>
  store.put(ages.map((age, i) => [["Item", i + 1], { at: stamp(Date.now() - age * DAY) }]));

it("starts one job for a tick, however often it comes, and measures from the tick", async () => {
  await daysOld(0.5, 1.5, 3);
  const instances = [await startUpkeep(store, { config }), await startUpkeep(store, { config })];
  instances[0].on("commit", (_, proceed, n) =>
    proceed().then((reply) => (n === 1 ? Promise.reject(fault("UNAVAILABLE")) : reply)),
  );
  const tickMs = Date.now() - DAY;
  const runs = await Promise.all(range(4, (i) => tick(instances[i % 2], tickMs)));
  expect(await instances[0].finish(runs[0].job)).toMatchObject({
    counts: counts(1),
    schedule: "yearly",
    startedBy: "cron",
  });
  expect([...runs, await tick(instances[0], tickMs)]).toEqual(range(5, () => runs[0]));
  expect((await instances[0].get("/jobs")).jobs).toHaveLength(1);
});

it("never measures from the future", async () => {
  await daysOld(0.5);
  const upkeep = await startUpkeep(store, { config });
  expect((await upkeep.finish((await tick(upkeep, Date.now() + 9 * DAY)).job)).counts).toEqual(
    counts(0),
  );
});

it("records a tick that it skips, and one whose job cannot start", async () => {
  const upkeep = await startUpkeep(store, { config });
  await upkeep.call("PATCH", "/throttle", { paused: true });
  const { job: id } = await tick(upkeep, 1000);
  await tick(upkeep, 2000);
  await upkeep.post(`/jobs/${id}:cancel`);
  upkeep.onQuery(() => Promise.reject(fault("FAILED_PRECONDITION", "no index")));
  await tick(upkeep, 3000);
  expect((await upkeep.get("/schedules")).schedules).toMatchObject([
    {
      nextRun: expect.stringContaining("-02-29T02:00:00"),
      runs: [
        { outcome: "failed", error: "no index" },
        { outcome: "skipped", job: id },
        { outcome: "started", job: id },
      ],
    },
  ]);
});

it("is run by the local scheduler, and listed and run from the command line", async () => {
  await daysOld(2);
  const upkeep = await startUpkeep(store, { config, scheduled: true });
  const clients = adminClients(store.target.projectId, { scheduler: upkeep.schedulerHost });
  onTestFinished(clients.close);
  await (await clients.scheduler()).runJob({
    name: `projects/${store.target.projectId}/locations/local/jobs/upkeep-schedule-yearly`,
  });
  const { id } = await until(async () => (await upkeep.get("/jobs")).jobs[0]);
  expect((await upkeep.finish(id)).counts).toEqual(counts(1));
  expect((await cli(["schedules", "--url", upkeep.url])).stdout).toMatch(
    new RegExp(`yearly +0 3 29 2 \\* Europe/Oslo +prune Item +\\S+T02:00:00Z .* started ${id}`),
  );
  expect(
    JSON.parse((await cli(["schedules", "run", "yearly", "--json", "--url", upkeep.url])).stdout),
  ).toMatchObject({ state: "done", schedule: "yearly" });
});

it.each(["0 3 * *", "0 0 3 * * *", "0 3 L * *", "61 * * * *", "0 0 30 2 *", "@daily"])(
  "refuses the schedule %s",
  (cron) => {
    expect(() => validate(configSchema, { schedules: { a: { cron, job } } })).toThrow(
      `schedules.a.cron: "${cron}"`,
    );
  },
);
