import { join } from "node:path";
import { expect, it } from "vitest";
import { engineFromEnvironment } from "../../../functions/environment.ts";
import { fakeProject } from "../../support/fake-project.ts";

const ELSEWHERE = ["europe-west3", "europe-west6"];
const at = (region) => ({ parent: `projects/shop/locations/${region}` });
const schedules = { nightly: { cron: "0 3 * * *", job: { type: "audit", kind: "User" } } };

it.each(["tasksRegions", "schedulerRegions"])(
  "names deploy.tasksRegion, having only enabled APIs, where the region is not among the %s",
  async (service) => {
    const { deploy, commands } = await fakeProject({ [service]: ELSEWHERE });
    for (const flags of [[], ["--plan"]])
      expect((await deploy({}, ...flags)).error).toMatch(/europe-west1.*deploy\.tasksRegion/);
    expect(commands().filter((each) => /create|deploy|binding/.test(each))).toEqual([]);
  },
);

it("puts queues and schedules in deploy.tasksRegion, and the functions enqueue there", async () => {
  const { deploy, commands, flagOf, tasks, scheduler, hosts, cwd } = await fakeProject({
    tasksRegions: ELSEWHERE,
    schedulerRegions: ELSEWHERE,
  });
  const config = { deploy: { tasksRegion: "europe-west3" } };
  expect((await deploy(config)).error).toBeUndefined();
  expect((await deploy(config)).whats).toEqual([]);
  expect(flagOf("jobs", "region")).toBe("europe-west1");
  const [[tick]] = await scheduler.listJobs(at("europe-west3"));
  expect(tick.httpTarget.uri).toBe("https://upkeep-cron-123.europe-west1.run.app");
  const aboutQueues = commands().filter(([group]) => group === "tasks");
  expect(new Set(aboutQueues.map((command) => command[4]))).toEqual(
    new Set(["--location=europe-west3"]),
  );

  const deployed = flagOf("jobs", "update-env-vars").split(",");
  const engine = await engineFromEnvironment({
    ...Object.fromEntries(deployed.map((pair) => pair.split("="))),
    ...hosts,
    UPKEEP_CONFIG: join(cwd, "upkeep.config.json"),
    // Neither is called: nothing is read, and the task is not due.
    DATASTORE_EMULATOR_HOST: hosts.UPKEEP_TASKS_HOST,
    UPKEEP_WORKER_URL: `http://${hosts.UPKEEP_TASKS_HOST}/{function}`,
  });
  await engine.tasks.enqueue("write-worker", "a", {}, Date.now() + 3_600_000);
  await engine.tasks.close();
  const parent = `${at("europe-west3").parent}/queues/upkeep-write-worker`;
  expect((await tasks.listTasks({ parent }))[0]).toHaveLength(1);
});

it("leaves no schedule behind when the region changes, even after a run that broke off", async () => {
  const { deploy, deployHere, scheduler } = await fakeProject();
  const states = async (region) =>
    (await scheduler.listJobs(at(region)))[0].map(({ state }) => state);
  await deploy({ schedules });
  await scheduler.pauseJob({ name: `${at("europe-west1").parent}/jobs/upkeep-schedule-nightly` });

  const config = { schedules, deploy: { tasksRegion: "europe-west3" } };
  const report = (line) => {
    if (line.includes("scheduler job")) throw new Error("broken off");
  };
  await expect(deployHere({ config, report })).rejects.toThrow("broken off");
  expect((await deploy(config)).error).toBeUndefined();
  expect([await states("europe-west1"), await states("europe-west3")]).toEqual([
    [],
    ["ENABLED", "PAUSED"],
  ]);
  expect((await deploy(config)).whats).toEqual([]);
});
