import { expect, it } from "vitest";
import { FUNCTIONS } from "../../../functions/catalog.ts";
import { configSchema } from "../../../shared/config/schema.ts";
import { validate } from "../../../shared/input/validate.ts";
import { fakeProject } from "../../support/fake-project.ts";

const atOnce = async (tasks, worker) => {
  const name = `projects/shop/locations/europe-west1/queues/upkeep-${worker}`;
  return (await tasks.getQueue({ name }))[0].rateLimits.maxConcurrentDispatches;
};

it("fits a new project's quota, and ends by naming the doctor", async () => {
  const { run, tasks } = await fakeProject();
  const { code, stdout } = await run({});
  expect([code, await atOnce(tasks, "delete-worker")]).toEqual([0, 80]);
  expect(stdout.trim().split("\n").at(-1)).toContain(
    "upkeep doctor --url 'https://upkeep-{function}-123.europe-west1.run.app'",
  );
});

it("sizes functions and queues from deploy.maxInstances, and names it when the quota refuses", async () => {
  const { deploy, given, tasks, flagOf } = await fakeProject();
  expect((await deploy({ deploy: { maxInstances: 8 } })).error).toBeUndefined();
  for (const name of Object.keys(FUNCTIONS)) expect(flagOf(name, "max-instances")).toBe("8");
  expect(await atOnce(tasks, "delete-worker")).toBe(32);

  const large = { deploy: { maxInstances: { "delete-worker": 2000 } } };
  expect((await deploy(large)).error).toMatch(/upkeep-delete-worker.*deploy\.maxInstances to 20 /s);
  // A queue that is wider than its worker would be answered with 429s.
  expect(await atOnce(tasks, "delete-worker")).toBe(32);

  given({ cpus: 2000, gib: 4000 });
  expect((await deploy(large)).error).toBeUndefined();
  expect(["delete-worker", "write-worker"].map((name) => flagOf(name, "max-instances"))).toEqual([
    "2000",
    "20",
  ]);
  expect([await atOnce(tasks, "delete-worker"), await atOnce(tasks, "write-worker")]).toEqual([
    5000, 80,
  ]);
});

it.each([
  [{ maxInstances: { deleter: 3 } }, /deploy\.maxInstances.*deleter.*delete-worker/],
  [{ maxInstances: 0 }, /deploy\.maxInstances: .*1/],
  [{ maxInstances: "8" }, /deploy\.maxInstances: .*number/],
  [{ maxInstances: { jobs: 1.5 } }, /deploy\.maxInstances.*jobs/],
  [{ tasksRegion: "a,B=c" }, /deploy\.tasksRegion: .*europe-west1/],
])("refuses the setting %j", (deploy, cause) => {
  expect(() => validate(configSchema, { deploy })).toThrow(cause);
});
